"""Generated stubs of the services' own protocol."""
