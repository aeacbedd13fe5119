"""Questions about rare events, each answered by circuits that treat the sampler as a black box."""
