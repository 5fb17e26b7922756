"""The demo: a broker, the real service and simulated homes, on accelerated time."""
