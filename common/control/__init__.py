"""The control law and the physics that it acts on, for a device and for the simulator alike."""
