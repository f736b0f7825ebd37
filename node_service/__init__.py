"""ZoomQ: many devices minimize the sum of their private costs, over MQTT."""
