"""What it takes to replay and resume a journal of version 1. Only such journals come here.

Version 1 holds a digest of each batch and not its circuits, so only the plan that wrote it can
follow it. This package is that plan, frozen: do not tune or mend it. It shares the circuits with
the rest of the library, but no tuned number. The journals in ``tests/released`` fail if what it
sends changes.
"""
