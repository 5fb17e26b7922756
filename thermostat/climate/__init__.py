"""Steer a thermostat that zwind does not own, as a climate entity of Home Assistant."""
