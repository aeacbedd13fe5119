"""Control circuits, and what they allow."""
