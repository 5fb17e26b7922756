"""What the aggregator and the thermostats must agree on."""
