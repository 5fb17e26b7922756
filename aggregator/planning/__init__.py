"""Ways to choose the distribution of thresholds, one module a method."""
