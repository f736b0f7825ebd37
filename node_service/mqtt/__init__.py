"""The connection to the broker. Only `session` imports the MQTT library."""
