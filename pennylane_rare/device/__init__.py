"""The device ``rare.qubit``."""
