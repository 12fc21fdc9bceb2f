"""How frames get from one node to the next: through a shared broker, or directly in a mesh."""
