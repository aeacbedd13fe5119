"""The refusal of a question that would take too long, from the speed of its first runs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..arguments import marked

UNITS = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_TRUSTED = 2.0  # seconds of work, after which starting up no longer hides the speed, …
_TRUSTED_SHARE = 0.1  # … or this share of a shorter limit
_HOPELESS = 10_000  # × the limit: no error of the speed could bring such a forecast within it


class Clock:
    """The time that a run may take.

    It never steers a run, so a seed gives the same answer at any speed, or none.

    Args:
        limit: The seconds that a question may take from now on.
    """

    def __init__(self, limit: float) -> None:
        self.limit, self._start = limit, time.perf_counter()
        self.change_pace()

    def change_pace(self) -> None:
        """Forget the speed so far, since runs of another kind follow."""
        self._seconds = self._speed = 0.0

    @contextmanager
    def timing(self, runs: int) -> Iterator[None]:
        """Time so many runs."""
        start = time.perf_counter()
        yield
        self.note(runs, time.perf_counter() - start)

    def note(self, runs: int, seconds: float) -> None:
        """The best speed so far counts, so that no question is refused for a slow start."""
        self._seconds += seconds
        self._speed = max(self._speed, runs / max(seconds, 1e-9))

    def require(self, runs: float, task: str, way_out: str) -> None:
        """Refuse the ``task`` if so many more runs would pass the limit."""
        left = self.limit - (time.perf_counter() - self._start)
        limit = marked(f"the limit of `max_seconds={self.limit:g}`. ") + way_out
        if left < 0:
            raise ValueError(f"{task} has reached " + limit)
        seconds = runs / self._speed if self._speed else 0
        is_trusted = self._seconds >= min(_TRUSTED, _TRUSTED_SHARE * self.limit)
        if seconds > (left if is_trusted else _HOPELESS * self.limit):
            raise ValueError(
                f"{task} would take {runs:.2g} runs or more, which is {duration(seconds)} at the "
                "speed so far, above " + limit
            )


def about(number: float) -> str:
    """To two digits."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if 10 <= rounded < 1e7 else f"{rounded:.2g}"


def duration(seconds: float) -> str:
    """A time in words, in the largest unit of which it has two."""
    unit = next((name for name, size in UNITS.items() if seconds >= 2 * size), "seconds")
    return f"{about(seconds / UNITS[unit])} {unit}"
