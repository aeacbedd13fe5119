"""A Python function to a graph, and a graph to draws, to a table and to gates.

The rest of the package uses only the names below. The compiler needs no PennyLane, and is imported
only once a function is met.

- A `Simulation` holds the user's function, and gives `Runs` of it for the `Reading` of a question.
  Runs of its graph raise `Differs` or `TooSlow` where the function itself must take over.
- A `Compiler` makes the `Compiled` program, and a `Comparer` that runs it beside the function.
  That raises `Unchecked` where it cannot tell how far they differ.
- `ramp_comparator` lends the compiler's arithmetic to the circuit of a shortfall.
- `Approximation`, `Case` and `Seen` are records that those hand out.
"""

from .comparison import Comparer, Unchecked
from .compiled import Compiled
from .distributions.placed import Seen
from .gates.arithmetic import ramp_comparator
from .grids import Approximation
from .pipeline import Compiler
from .runs.plain import Runs
from .runs.reading import Case, Reading
from .runs.simulation import Simulation
from .runs.traced import Differs, TooSlow

__all__ = [
    "Approximation",
    "Case",
    "Comparer",
    "Compiled",
    "Compiler",
    "Differs",
    "Reading",
    "Runs",
    "Seen",
    "Simulation",
    "TooSlow",
    "Unchecked",
    "ramp_comparator",
]
