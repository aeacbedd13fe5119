"""Labels that may be numbers, as their file writes those."""

from functools import cached_property

import numpy as np


class Spelled(tuple):
    """Labels stay text. Only a question about their size reads them, with the file's own marks."""

    lines: np.ndarray
    marks: tuple[str | None, str | None, bool]

    @classmethod
    def of(cls, labels: list, lines: np.ndarray, marks: tuple) -> "Spelled":
        """The labels, with a line of each, and the ``marks`` as `numbers.numbers` takes them."""
        spelled = cls(labels)
        spelled.lines, spelled.marks = lines, marks
        return spelled

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """The number of each, or ``None`` if they are not a column of numbers."""
        import pyarrow as pa  # which is loaded only for files

        from .cells import is_number
        from .numbers import numbers

        try:
            return numbers(pa.chunked_array([list(self)]), None, self.lines, *self.marks)
        except ValueError:
            if all(map(is_number, self)) and any("," in label for label in self):
                raise
            return None
