"""Sensors and relays. The logic of each takes messages and times as arguments."""
