"""The values that each node of a graph can take, and their exact joint distribution."""
