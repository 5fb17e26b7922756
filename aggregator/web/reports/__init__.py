"""The HTML report of each command, and the tables that the reports share with the terminal."""
