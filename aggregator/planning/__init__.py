"""Ways to choose the distribution of thresholds: `exact`, the methods in `paper`, and `learning`."""
