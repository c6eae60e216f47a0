"""Real brokers, agents and recordings for tests and benchmarks, and the slow twins."""
