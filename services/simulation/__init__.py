"""The live system on a virtual clock: the same four cores, with queues in place of gRPC, MQTT and the disk."""
