"""What the methods would spend, from dry runs on the spectrum of a model."""
