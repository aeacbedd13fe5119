"""Which methods can answer each question. docs/workflows.md has the same table in words.

Where several can, ``"auto"`` lets a pilot of plain draws, or the sieve's first draws, choose.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..arguments import marked
from ..execution.abilities import Abilities
from ..execution.box import Box
from .probability.tuning import LEAST_LENGTH as PROBABILITY_LENGTH
from .risk.tuning import LEAST_LENGTH as RISK_LENGTH

ASKED_FOR = "they were asked for"

# It says what is missing, or gives None if nothing is.
Need = Callable[[Abilities], str | None]


def _circuit(has: Abilities) -> str | None:
    return has.no_circuit


def _chances(has: Abilities) -> str | None:
    return has.no_table if has.no_chances else None


def _table(has: Abilities) -> str | None:
    return has.no_table


def _oracle(has: Abilities) -> str | None:
    return None if has.has_oracle else "the model has too many events to try the event on each"


def _function(has: Abilities) -> str | None:
    steers = "it steers draws, and so takes a plain function, or a Program that still has its own"
    return None if has.has_function else steers


def _no_noise(has: Abilities) -> str | None:
    return "the device may be noisy" if has.is_noisy else None


def _wires(has: Abilities) -> str | None:
    return "the device has too few wires to amplify" if has.spare_wires < 0 else None


def _depth(calls: float) -> Need:
    no_room = "max_circuit_calls leaves no room to amplify"
    return lambda has: no_room if has.most_calls < calls else None


class Requirements(NamedTuple):
    """What a method needs, and what more it needs to be taken when it was not asked for."""

    always: tuple[Need, ...] = ()
    unasked: tuple[Need, ...] = ()


_WITH_FILTER = Requirements((_circuit, _table), unasked=(_no_noise, _depth(math.inf), _wires))
_QUANTUM = {"sieve": Requirements((_circuit, _chances)), "amplify": _WITH_FILTER}
_WITH_BASELINE = _QUANTUM | {"classical": Requirements((_circuit,))}
_CLASSICAL = {"splitting": Requirements((_function,)), "classical": Requirements()}

# By question, under the name that a journal knows it by.
METHODS = {
    "sample": _WITH_BASELINE,
    "mass": _QUANTUM,
    "decide": _WITH_BASELINE,
    "compare": {"amplify": _WITH_FILTER},
    "tune": {"amplify": _WITH_FILTER},
    "probability": {
        "amplify": Requirements(
            (_circuit, _oracle, _table, _wires, _depth(1)), unasked=(_depth(PROBABILITY_LENGTH),)
        ),
        **_CLASSICAL,
    },
    "risk": {
        "amplify": Requirements((_circuit, _no_noise, _depth(RISK_LENGTH), _table, _wires)),
        **_CLASSICAL,
    },
}
THRESHOLD_METHODS = ("auto", "sieve", "amplify")
ESTIMATE_METHODS = ("auto", "amplify", "splitting", "classical")


def obstacle(question: str, method: str, has: Abilities, is_asked: bool = True) -> str | None:
    """What rules a method out before any draw."""
    entry = METHODS[question][method]
    needs = entry.always if is_asked else entry.always + entry.unasked
    return next(filter(None, (need(has) for need in needs)), None)


def require(question: str, method: str, has: Abilities) -> None:
    """Refuse a method that the user has asked for, if it cannot run."""
    if (cause := obstacle(question, method, has)) is None:
        return
    if has.no_chances is not None and cause == has.no_table:
        raise has.no_chances
    way_out: str = marked("Use `method='auto'`.")
    if cause == has.no_table and METHODS[question][method] is _WITH_FILTER:
        way_out = "A filter acts on all events at once. The sieve needs no table."
    raise ValueError(marked(f"`method={method!r}` cannot run, since {cause}. ") + way_out)


def against_amplifying(question: str, method: str, has: Abilities) -> str | None:
    """Why an estimate by this ``method`` takes plain draws, if it must."""
    if method == "amplify":
        require(question, method, has)
    if method == "classical":
        return ASKED_FOR
    return obstacle(question, "amplify", has, is_asked=method == "amplify")


def read_method(method: str, staged: bool = False) -> str:
    """The user's ``method`` for a question with a threshold, checked against ``staged`` too."""
    if method not in THRESHOLD_METHODS:
        raise ValueError(marked(f"`method` must be 'auto', 'sieve' or 'amplify', not {method!r}."))
    if staged and method == "sieve":
        raise ValueError(
            marked("`staged=True` is a way to amplify, so it cannot go with `method='sieve'`.")
        )
    return "amplify" if staged else method


def may_hand_over(box: Box) -> bool:
    """Whether amplification may take over from the sieve."""
    return obstacle("sample", "amplify", box.abilities_for(box.width), is_asked=False) is None


def stages_for(box: Box, staged: bool, width: int | None = None) -> float:
    """How many earlier stages fit beside a circuit of this ``width``, by default one amplifier."""
    if not staged or box.abilities.most_calls < math.inf:
        return 0
    return box.abilities_for(width or box.width).spare_wires
