"""The sieve's planner: what to draw or test next. It can waste calls, but not give a verdict."""
