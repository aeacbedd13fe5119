"""Filter design and phase finding, in NumPy and SciPy alone."""
