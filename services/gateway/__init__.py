"""The gateway: the one public address, and the keeper of history."""
