"""The fleet adapter service: MQTT on one side of its core, traffic on the other."""
