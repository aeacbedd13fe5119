"""A Python function to a graph (`tracing`), and a graph to a table, to gates and to draws."""
