"""A home's side of the protocol: all that it hears from the aggregator, and all that it says."""
