"""Emulated vehicles and swap stations, which know the controller only through MQTT messages."""
