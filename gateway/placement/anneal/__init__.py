"""Our own solver: simulated annealing over free positions. Importing its modules loads numba."""
