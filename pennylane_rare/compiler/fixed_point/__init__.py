"""Real numbers in registers: their ranges, their steps, and the rules that compute them."""
