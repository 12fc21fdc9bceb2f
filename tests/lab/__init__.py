"""Real brokers, agent processes and network namespaces, for the tests and the benchmarks."""
