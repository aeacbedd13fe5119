"""How every workflow starts: its device, its seed, its journal and its error budget."""

import hashlib
import inspect
import json
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from .. import progress
from ..arguments import number
from ..circuits.recording import unrecorded
from ..circuits.signature import digest, signature
from ..errors import users_level
from ..execution.box import Box
from ..execution.hardware import DeviceLike, Hardware, is_resumed
from ..execution.journal import LABELS, MODEL, Journal, JournalFile, are_same
from ..execution.problem import Problem
from ..execution.runner import Runner, Seed
from ..methods.choice import METHODS, require
from ..methods.evidence.band import WIDE_MARGIN
from ..methods.evidence.budget import ErrorBudget
from ..methods.noise.check import Noise
from ..models.labels import names_of
from ..models.model import Model, declared
from .approximations import checked_rare_events, require_reach

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def workflow(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Keep a workflow's circuits out of the caller's QNode, show its progress, and check grids."""

    @wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
        call, device = inspect.signature(function).bind(*args, **kwargs), kwargs.get("device")
        for model, threshold in _thresholds(call.arguments):
            _require_units(model)
            if not is_resumed(device):
                require_reach(model, number("threshold", threshold, 0, 1))
        with unrecorded(), progress.shown():
            if isinstance(device, Hardware) and is_resumed(device):
                call.arguments.update(_as_begun(device, call.arguments))
            answer = function(*call.args, **call.kwargs)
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


def _as_begun(device: Hardware, arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments that differ for a journal which an earlier release began, with its defaults."""
    with closing(JournalFile(device.journal or "")) as file:
        begun = (file.head or {}).get("run")
    if not isinstance(begun, dict):  # the `Journal` will say what is wrong
        return {}
    changes: dict[str, Any] = {}
    takes_default = arguments.get("threshold") is not None and arguments.get("margin") is None
    if takes_default and begun.get("margin") == WIDE_MARGIN:  # the default of release 0.1
        changes["margin"] = WIDE_MARGIN
    models = {name: each for name, each in arguments.items() if isinstance(each, Model)}
    if not models or are_same(begun.get(MODEL), _signatures(_problems(models))):
        return changes
    twins = {name: each._as_first_released() for name, each in models.items()}
    if not are_same(begun.get(MODEL), _signatures(_problems(twins))):
        return changes
    warnings.warn(
        "The journal is from a release that gave this model other cells, other labels or another "
        "start, so the run has kept to those cells and labels, and to that start. A new journal "
        "takes the finer model.",
        stacklevel=users_level(),
    )
    return changes | twins


def _problems(models: dict[str, Model]) -> list[Problem]:
    if "model" in models:
        return [Problem.of(models["model"], models.get("source"))]
    return [Problem.of(models[name]) for name in ("model_a", "model_b") if name in models]


def _signatures(problems: Sequence[Problem]) -> list:
    return [signature(op, problem.wires) for problem in problems for op in problem.circuits]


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
    """A run of the question ``name``, which may err with this ``error_chance``.

    It holds its journal, if any, until it ends.

    Args:
        details: What the ``arguments`` do not tell exactly, for a journal.
        arguments: By which a journal knows the run. They are part of its format, so one that is
            added later must be ``None`` where the user leaves it out.
    """
    with _runner(name, problems, device, seed, arguments, details or {}) as runner:
        boxes, budget = [Box(problem, runner) for problem in problems], ErrorBudget(error_chance)
        # Estimates that may take plain draws choose for themselves.
        if "splitting" not in (methods := METHODS[name]):
            method = arguments.get("method", "amplify")
            for box in boxes:
                require(name, method if method in methods else "sieve", box.abilities)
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
    run = {"workflow": name, MODEL: _signatures(problems)} | arguments
    run |= {"seed": _state_of(seed), "device": runner.backend.identity}
    run |= {"max_circuit_calls": device.max_circuit_calls, "noise_check": runner.checks_noise}
    programs = [each.program_details for each in problems]
    labels = digest(names_of(model.labels) for each in problems for model in each.models)
    details = details | {"program": programs if any(map(any, programs)) else None, LABELS: labels}
    with closing(JournalFile(device.journal)) as file:
        journal = Journal(file, run, details)
        runner.resume(journal, journal.seed if seed is None else seed)
        yield runner


def _state_of(seed: Seed) -> str | None:
    """A digest of the random numbers to come, however the seed was given."""
    if seed is None:
        return None
    state = json.dumps(np.random.default_rng(seed).bit_generator.state, default=np.ndarray.tolist)
    return hashlib.sha256(state.encode()).hexdigest()[:32]
