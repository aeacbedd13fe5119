"""How every workflow starts: its device, its seed, its journal and its error budget."""

import hashlib
import inspect
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import wraps
from importlib import import_module
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
from pennylane.queuing import QueuingManager

from .. import progress
from ..circuits.signature import signature
from ..execution.box import Box
from ..execution.hardware import DeviceLike, Hardware
from ..execution.journal import Journal
from ..execution.journal_file import JournalFile, saved_version
from ..execution.problem import Problem
from ..execution.runner import Runner, Seed
from ..methods.evidence.budget import ErrorBudget
from ..methods.noise.check import Noise
from ..models.program.program import Program

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def workflow(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Keep a workflow's circuits out of the caller's QNode, and show its progress.

    A call with a journal of version 1 goes to the function of the same name that can follow it.
    """

    @wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
        device, chosen = kwargs.get("device"), function
        journal = device.journal if isinstance(device, Hardware) else None
        if journal is not None and saved_version(journal) == 1:
            # A workflow that is newer than that version refuses the journal itself.
            released = import_module(".journal_v1.calls", __package__)
            chosen = getattr(released, function.__name__, function)
        with QueuingManager.stop_recording(), progress.shown():
            answer = chosen(*args, **kwargs)
        arguments = inspect.signature(function).bind(*args, **kwargs).arguments
        if "threshold" in arguments:
            warn_of_grids(arguments.values(), arguments["threshold"])
        return answer

    return run


def warn_of_grids(models: Iterable[Any], chance: float) -> None:
    """A grid that leaves out more than the chance in question may have cut off the answer."""
    for model in models:
        if isinstance(model, Program) and model.cut_off > chance:
            worst = max(model.approximations, key=lambda each: each.draws * each.cut_off)
            warnings.warn(
                f"The program's grid leaves out a chance of {model.cut_off:.2g}, which is more "
                f"than {chance:.2g}, so the tail is that of the grid ({worst}). Raise grid, or "
                "lower tail.",
                stacklevel=3,
            )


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
    risk: float,
    **arguments: Any,
) -> Iterator[Run]:
    """A run that may err with the chance ``risk``. It holds its journal, if any, until it ends.

    Args:
        arguments: By which a journal knows the run. They are part of its format, so one that is
            added later must be ``None`` where the user leaves it out.
    """
    with _runner(name, problems, device, seed, arguments) as runner:
        boxes, budget = [Box(problem, runner) for problem in problems], ErrorBudget(risk)
        yield Run(boxes, Noise(boxes[0], budget), budget)


@contextmanager
def _runner(
    name: str, problems: Sequence[Problem], device: DeviceLike, seed: Seed, arguments: dict
) -> Iterator[Runner]:
    if not isinstance(device, Hardware) or device.journal is None:
        yield Runner(device, seed)
        return
    runner = Runner(device, None)
    circuits = [signature(op, problem.wires) for problem in problems for op in problem.circuits]
    run = {"workflow": name, "model or source": circuits} | arguments
    run |= {"seed": _state_of(seed), "device": runner.backend.identity}
    run |= {"max_circuit_calls": device.max_circuit_calls, "noise_check": runner.checks_noise}
    with closing(JournalFile(device.journal)) as file:
        journal = Journal(file, run)
        runner.resume(journal, journal.seed if seed is None else seed)
        yield runner


def _state_of(seed: Seed) -> str | None:
    """A digest of the random numbers to come, however the seed was given."""
    if seed is None:
        return None
    state = json.dumps(np.random.default_rng(seed).bit_generator.state, default=np.ndarray.tolist)
    return hashlib.sha256(state.encode()).hexdigest()[:32]
