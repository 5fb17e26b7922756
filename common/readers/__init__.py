"""Readers of the files that users bring: documents in TOML and JSON, and tables of numbers."""
