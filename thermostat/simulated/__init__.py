"""Simulated homes: the real controller and the real protocol, with a model in place of sensor and compressor."""
