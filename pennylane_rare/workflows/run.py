"""How every workflow starts: its device, its seed, its journal and its error budget."""

import hashlib
import inspect
import json
import math
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import partial, wraps
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from .. import progress
from ..circuits.recording import unrecorded
from ..circuits.signature import digest, signature
from ..errors import NoiseError, NoRareEventsError
from ..execution.box import Box
from ..execution.hardware import DeviceLike, Hardware
from ..execution.journal import LABELS, MODEL, AnotherModel, Journal
from ..execution.journal_file import JournalFile, saved_version
from ..execution.problem import Problem
from ..execution.runner import Runner, Seed
from ..execution.stock import Record
from ..legacy.runner import JournalEnds
from ..methods.evidence.budget import ErrorBudget
from ..methods.noise.check import Noise
from ..models.labels import names_of
from ..models.model import Model, declared
from .approximations import checked_rare_events

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

ASKED_FOR = "they were asked for"
_OF_VERSION_1: dict[str, Callable] = {}
# While a journal of version 1 is converted: its batches so far, as version 2 holds them.
CONVERSION: ContextVar[list[list[Record]]] = ContextVar("conversion")


class _Written(Exception):
    """The converted journal is whole, and the run that wrote its first line need not go on."""


def _converted(function: Callable, /, *args: Any, device: Hardware, **kwargs: Any) -> Any:
    """Replay a journal of version 1, and put one of version 2 in its place. Nothing is paid."""
    assert device.journal is not None
    path, answer = Path(device.journal).resolve(), None
    kept = path.with_name(f"{path.name}.v1")
    if kept.exists() and kept.read_bytes() != path.read_bytes():
        raise ValueError(f"{kept} is in the way of the copy of the old journal. Rename it.")
    token = CONVERSION.set([])
    try:
        with suppress(JournalEnds):
            try:
                answer = _OF_VERSION_1[function.__name__](*args, device=device, **kwargs)
            except (NoRareEventsError, NoiseError) as error:
                answer = error
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            fresh = Path(folder, path.name)
            with suppress(_Written):
                function(*args, device=replace(device, journal=fresh), **kwargs)
            shutil.copy2(path, kept)
            os.replace(fresh, path)
    finally:
        CONVERSION.reset(token)
    if answer is None:
        raise ValueError(
            f"The journal {device.journal} is now of version 2, and the old one is kept as "
            f"{kept.name}. It holds a part of a run, which the same call will resume."
        )
    if isinstance(answer, Exception):
        raise answer
    return answer


def follows_version_1(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Let this function take those calls of its namesake that have a journal of version 1."""
    _OF_VERSION_1[function.__name__] = function
    return function


def workflow(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Keep a workflow's circuits out of the caller's QNode, show its progress, and check its grids.

    A call with a journal of version 1 converts it to version 2.
    """

    @wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
        device, chosen = kwargs.get("device"), function
        journal = device.journal if isinstance(device, Hardware) else None
        # A workflow that is newer than version 1 refuses such a journal itself.
        if journal and saved_version(journal) == 1 and function.__name__ in _OF_VERSION_1:
            chosen = partial(_converted, function)
        call = inspect.signature(function).bind(*args, **kwargs)
        for model, _ in _thresholds(call.arguments):
            _require_units(model)
        with unrecorded(), progress.shown():
            is_earlier = False
            while True:
                try:
                    answer = chosen(*call.args, **call.kwargs)
                    break
                except AnotherModel:
                    if not (is_earlier := _with_earlier_models(call.arguments)):
                        raise
            if is_earlier:
                warnings.warn(
                    "The journal is from a release that gave this model other cells, other labels "
                    "or another start, so the run has kept to those cells and labels, and to that "
                    "start. A new journal takes the finer model.",
                    stacklevel=2,
                )
            call.apply_defaults()
            return checked_rare_events(
                answer, _thresholds(call.arguments), call.arguments.get("rtol")
            )

    return run


def _require_units(model: Any) -> None:
    if declared(model)._has_real_events:
        raise ValueError(
            "The program's result is a real number, so each value is as rare as its register's "
            "step makes it. Round the result to the units that matter, as in round(loss / 1000). "
            "Or name the event, with estimate_probability or estimate_cost(model, above=...)."
        )


def _with_earlier_models(arguments: dict[str, Any]) -> bool:
    """Put each model as an earlier release made it. Returns whether one may differ."""
    twins = {
        name: each._as_first_released()
        for name, each in arguments.items()
        if isinstance(each, Model)
    }
    changed = any(twin is not arguments[name] for name, twin in twins.items())
    arguments.update(twins)
    return changed


def _thresholds(arguments: dict[str, Any]) -> list[tuple[Any, float]]:
    """Each model of a question about rare events, with its threshold."""
    if arguments.get("threshold") is None:
        return []
    own = {"model_b": arguments.get("threshold_b")}
    return [
        (arguments[name], own.get(name) or arguments["threshold"])
        for name in ("model", "model_a", "model_b", "source")
        if name in arguments
    ]


def what_ran(box: Box, obstacle: str | None = None) -> str:
    """What ran, in words. The ``obstacle`` is why a method took plain draws, where it knows."""
    runner, backend = box.runner, box.runner.backend
    where = (
        f"simulated on {backend.name}" if backend.is_simulator else f"on the device {backend.name}"
    )
    if obstacle is None and runner.has_amplified:
        return f"a quantum run, {where}"
    if obstacle is None and runner.checks_noise:
        obstacle = "deeper circuits would gain nothing under the noise check"
    elif obstacle is None and runner.most_calls < math.inf:
        obstacle = "circuits within max_circuit_calls would gain nothing"
    reason = obstacle or "amplification would gain nothing here"
    return f"plain draws, a classical method, {where}, since {reason}"


class Run(NamedTuple):
    """One call of a workflow.

    Attributes:
        boxes: One for each problem. They share a device, and a bill.
        budget: What is left of the chance of error, once the ``noise`` check has its share.
    """

    boxes: list[Box]
    noise: Noise
    budget: ErrorBudget


@contextmanager
def started(
    name: str,
    problems: Sequence[Problem],
    device: DeviceLike,
    seed: Seed,
    error_chance: float,
    details: dict[str, Any] | None = None,
    /,
    **arguments: Any,
) -> Iterator[Run]:
    """A run that may err with this ``error_chance``. It holds its journal, if any, until it ends.

    Args:
        details: What the ``arguments`` do not tell exactly, for a journal.
        arguments: By which a journal knows the run. They are part of its format, so one that is
            added later must be ``None`` where the user leaves it out.
    """
    with _runner(name, problems, device, seed, arguments, details or {}) as runner:
        boxes, budget = [Box(problem, runner) for problem in problems], ErrorBudget(error_chance)
        yield Run(boxes, Noise(boxes[0], budget), budget)


@contextmanager
def _runner(
    name: str,
    problems: Sequence[Problem],
    device: DeviceLike,
    seed: Seed,
    arguments: dict,
    details: dict,
) -> Iterator[Runner]:
    if not isinstance(device, Hardware) or device.journal is None:
        yield Runner(device, seed)
        return
    runner = Runner(device, None)
    circuits = [signature(op, problem.wires) for problem in problems for op in problem.circuits]
    run = {"workflow": name, MODEL: circuits} | arguments
    run |= {"seed": _state_of(seed), "device": runner.backend.identity}
    run |= {"max_circuit_calls": device.max_circuit_calls, "noise_check": runner.checks_noise}
    programs = [each.program_details for each in problems]
    labels = digest(names_of(model.labels) for each in problems for model in each.models)
    details = details | {"program": programs if any(map(any, programs)) else None, LABELS: labels}
    with closing(JournalFile(device.journal)) as file:
        journal = Journal(file, run, details)
        if (batches := CONVERSION.get(None)) is not None:
            for batch in batches:
                journal.add(batch)
            raise _Written
        runner.resume(journal, journal.seed if seed is None else seed)
        yield runner


def _state_of(seed: Seed) -> str | None:
    """A digest of the random numbers to come, however the seed was given."""
    if seed is None:
        return None
    state = json.dumps(np.random.default_rng(seed).bit_generator.state, default=np.ndarray.tolist)
    return hashlib.sha256(state.encode()).hexdigest()[:32]
