"""One record for each distribution of NumPy's generator, as a function of standard normals."""
