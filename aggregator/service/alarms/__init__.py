"""Alarms on their way to the log and to a person."""
