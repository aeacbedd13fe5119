"""Running a function on placeholders for its draws, which records a graph."""
