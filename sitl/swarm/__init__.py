"""A whole mission in simulation: drones, broker, agents and traffic on one clock."""
