"""Outcomes on disk, so that a run that fails or is killed loses nothing that was paid for.

A journal says what each circuit was, and nothing of the plan that chose it. docs/hardware.md has
the format.
"""

import hashlib
import json
import math
import secrets
import warnings
from collections.abc import Iterator
from typing import Any

from .job import Record
from .journal_file import FORMAT, JournalFile

VERSION = 2
CONVERTER = "64a1939"  # the commit that turns a journal of version 1 into one of version 2
_CLOSE = 1e-11  # numbers that differ by less are one number, as computed by two CPUs
MODEL = "model or source"
LABELS = "set of labels"  # the one detail that no shot depends on


class Journal:
    """The record of one run. Another run is refused: results that share shots are not independent.

    Args:
        run: What tells this run from another, by name, in plain JSON values.
        details: The rest of that. The first release of this version did not record them.

    Attributes:
        seed: For a run that was given none, so that it can be resumed too.
    """

    def __init__(self, file: JournalFile, run: dict[str, Any], details: dict[str, Any]) -> None:
        self.file, (run, details) = file, json.loads(json.dumps([run, details], default=float))
        if (head := file.head) is None:
            head = {"format": FORMAT, "version": VERSION, "run": run, "seed": secrets.randbits(53)}
            head["details"] = details
            file.append(head | {"check": _digest(head)})
        elif head.get("version") == 1:
            raise ValueError(
                f"The journal {file.path} has version 1, which commit {CONVERTER} of this library "
                "converts at no cost. In a clone of the repository, run "
                f"`git worktree add ../converter {CONVERTER}`. Then run the program that wrote the "
                "journal once, with PYTHONPATH set to that folder."
            )
        elif (version := head.get("version")) != VERSION:
            raise file.refusal(f"has version {version}, but this release reads up to {VERSION}")
        else:
            self._verify(head, 1)
        saved, self.seed = head["run"], head["seed"]
        if "details" in head:
            saved, run = saved | head["details"], run | details
        for name in saved | run:
            if not are_same(saved.get(name), run.get(name)):
                raise file.refusal(f"belongs to another run, which had another {name}")
        if "details" not in head and (
            unproved := [name for name in details if details[name] and name != LABELS]
        ):
            warnings.warn(
                f"The journal {file.path} is from a release that did not record every detail of "
                f"the {' and the '.join(unproved)}, so it cannot prove that this run is the same. "
                "If that has changed, name a new file.",
                stacklevel=2,
            )

    def batches(self) -> Iterator[list[Record]]:
        """What each batch so far held."""
        for number, line in enumerate(self.file.lines, 2):
            self._verify(line, number)
            yield line["jobs"]

    def add(self, batch: list[Record]) -> None:
        """Keep one batch more."""
        self.file.append({"jobs": batch, "check": _digest({"jobs": batch})})

    def _verify(self, line: dict, number: int) -> None:
        if line.get("check") != _digest({key: line[key] for key in line if key != "check"}):
            raise self.file.refusal(f"is damaged in line {number}: some values have changed")


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]


def are_same(saved: Any, given: Any) -> bool:
    """Whether a value of a journal is the given one, but for the last bits of its numbers."""
    if isinstance(saved, list) and isinstance(given, list | tuple):
        return len(saved) == len(given) and all(map(are_same, saved, given))
    if isinstance(saved, float) and isinstance(given, float):
        return math.isclose(saved, given, rel_tol=_CLOSE)
    return saved == given
