"""The steps of a program as rotations and reversible arithmetic, on numbered wires."""
