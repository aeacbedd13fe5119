"""The ways into an event, as a result gives and prints them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .results import counted

_PRINTED = 5  # ways; the others are only counted


@dataclass(frozen=True)
class Draw:
    """A draw that stands out in a `Way`.

    Attributes:
        file: The source file that makes it, …
        line: … and the line there.
        index: Its number among the draws that this line makes in a run, from 0.
        usual: Its median in all runs.
        value: Its median in this way.
    """

    file: str
    line: int
    index: int
    usual: Any
    value: Any

    def __str__(self) -> str:
        value, usual = (
            f"{x:.4g}" if isinstance(x, float) else repr(x) for x in (self.value, self.usual)
        )
        place = f"{os.path.basename(self.file)}, line {self.line}, draw {self.index}"
        return f"{place}: {value}, usually {usual}"


@dataclass(frozen=True)
class Way:
    """One distinct way in which an event comes about.

    Attributes:
        share: Its share of the event's probability.
        draws: The few draws that stand out in it, the most unusual first.
    """

    share: float
    draws: tuple[Draw, ...]


def ways_text(ways: Sequence[Way]) -> str:
    """The likeliest ways, each with its share beside its draws."""
    lines = ["Ways into the event:"]
    for way in ways[:_PRINTED]:
        first, *others = list(map(str, way.draws)) or ["no single draw stands out"]
        lines += [f"{100 * way.share:6.1f} %  {first}", *(f"{'':10}{text}" for text in others)]
    if unlisted := len(ways[_PRINTED:]):
        share = 1 - sum(way.share for way in ways[:_PRINTED])
        lines.append(f"{100 * share:6.1f} %  at least {counted(unlisted, 'other way')}")
    return "\n".join(lines)
