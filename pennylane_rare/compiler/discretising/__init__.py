"""Draws with no end of values become finite ones.

A draw that is only compared stays *exact*: each comparison becomes a draw of a truth value, given
what the earlier comparisons of that draw have shown. Any other draw is *approximated*, by the cells
of a grid or by a fixed-point register.
"""
