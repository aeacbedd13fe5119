"""Hidden Markov processes, and circuits that sample their trajectories."""
