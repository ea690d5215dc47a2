"""The four services, the simulation that wires their cores, and the command line. No public names."""
