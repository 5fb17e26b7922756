"""A cost that no controller can beat on a scenario's homes, even with perfect foresight."""
