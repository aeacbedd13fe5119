"""How the questions are answered, from measured outcomes alone."""
