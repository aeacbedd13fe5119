"""Amplification and its iterative estimator, as they wrote journals of version 1."""
