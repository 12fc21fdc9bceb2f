"""Placement, files, flight control, the mission supervisor and the map."""
