"""The running thermostat: everything that touches a clock, a socket, a thread or a disk."""
