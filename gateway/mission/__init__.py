"""The mission supervisor: a state machine with no I/O, and the runner that connects it to drones."""
