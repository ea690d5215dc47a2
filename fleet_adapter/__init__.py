"""The bridge to vehicles and swap stations over MQTT, and a virtual fleet. No public names."""
