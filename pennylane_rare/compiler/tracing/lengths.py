"""A loop or an array of drawn length is unrolled to a bound, with a condition on each entry."""

import operator

import numpy as np
from scipy import special

from ..distributions.laws import FLOAT_REACH
from ..runs.columns import Columns
from ..runs.conditions import runs_in_rare_conditions
from .drawn import Drawn, apply, truth
from .recorder import recorder, refusal

_TRIALS = 512
_FEW = 64  # entries, up to which a length that has an end is unrolled to that end
_MOST = 10_000


def conditions_of(length: Drawn) -> list:
    """For each entry up to a bound, whether the length reaches it."""
    record, length = recorder(), apply(operator.index, length) if length.kind is float else length
    likely, greatest = _reach(length)
    if (bound := greatest if greatest <= _FEW else likely) > _MOST:
        raise refusal(f"a drawn length can be {bound:,}, above the limit of {_MOST:,}. Cap it.")
    # Arrays leave a longer run to the function. A circuit ends it there, and says how often.
    record.overrun(
        truth(apply(operator.gt, length, bound)).node,
        bound if bound < greatest else None,
        f"this drawn length can be above {bound}, and a circuit has a fixed one. Cap it, as in "
        f"min(n, {max(min(bound, _FEW), 1)}).",
    )
    return [truth(apply(operator.gt, length, k)) for k in range(bound)]


def _reach(length: Drawn) -> tuple[int, int]:
    """The greatest length in runs as far out as the tail, and in those at the very ends."""
    record = recorder()
    graph = Columns(record.with_draws_alone(), [length.node])
    rng, needed = np.random.default_rng(0), [s.draw for s in graph.steps if s.draw is not None]
    reach, own = -special.ndtri(record.unrolling.tail), rng.standard_normal((len(needed), _TRIALS))
    # One draw goes far out in a quarter of the runs, and all move together in another.
    quarter = np.arange(_TRIALS // 4)
    signs = (-1) ** (quarter // len(needed))
    own[quarter % len(needed), quarter] = reach * signs
    own[:, len(quarter) + quarter] += (-1) ** quarter * reach / np.sqrt(len(needed))
    normals = np.zeros((graph.width, _TRIALS))
    normals[needed] = own.clip(-reach, reach)
    normals[needed, -2:] = -FLOAT_REACH, FLOAT_REACH
    normals = np.hstack(
        [*runs_in_rare_conditions(record, [length.node], record.unrolling.tail), normals]
    )
    lengths = np.nan_to_num(graph.steered(normals).outputs[0].astype(float))
    return int(max(lengths[:-2].max(), 0)), int(max(lengths.max(), 0))
