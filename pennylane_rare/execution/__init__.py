"""Circuits in, outcomes out. A method sees a model only through this package."""
