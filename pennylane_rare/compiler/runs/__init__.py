"""Many runs of a simulation, on fresh or on chosen draws: as it is, or as a graph of arrays."""
