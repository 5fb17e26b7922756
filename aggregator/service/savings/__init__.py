"""What the site saves, measured against cohorts that take turns as ordinary thermostats."""
