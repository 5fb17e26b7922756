"""What a running program needs around its work: a command line, a log and a clean stop."""
