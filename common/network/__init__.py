"""The MQTT connection, ports, and the payloads that other makers' devices publish."""
