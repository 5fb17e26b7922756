"""The paper's analytic methods. They need a scenario that fits `markov_model`."""
