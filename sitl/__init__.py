"""The simulated world: copters, traffic, the swarm runner and replay."""
