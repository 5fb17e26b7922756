"""Learn the distribution of thresholds from cohort sums alone. `learner.Learner` is the way in."""
