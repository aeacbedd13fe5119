"""Bayesian networks, whose unseen variables are hidden wires."""
