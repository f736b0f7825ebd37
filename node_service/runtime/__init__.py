"""What drives the state machine: MQTT, processes, files and the simulator."""
