"""The classical method for rare events: the audit, the estimate from a search, and its ways."""
