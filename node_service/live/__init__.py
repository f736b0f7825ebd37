"""Readings from MQTT, and a node's outputs to MQTT. Only the nodes that have either import this."""
