"""The compiled fleet simulator, its baselines and its metrics."""
