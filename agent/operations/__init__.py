"""Running an agent as a service, and looking into one from outside."""
