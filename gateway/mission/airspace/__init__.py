"""Where drones may fly, and who may fly there now. Points are (east, north, above sea level) in metres."""
