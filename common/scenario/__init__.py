"""Scenarios: the schema, and the readers of the files that a scenario names."""
