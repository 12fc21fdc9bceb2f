"""What runs on every vehicle and UAV: neighbours, routes and forwarding."""
