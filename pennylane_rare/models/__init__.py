"""Distributions, processes and user circuits, each with a sampler."""
