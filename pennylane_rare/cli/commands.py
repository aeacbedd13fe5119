"""The commands. Each returns the text to print."""

import io
import json
import os
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from pennylane.wires import Wires

from ..arguments import integer, number
from ..circuits.qasm import to_openqasm
from ..cost.estimate import estimate_cost
from ..cost.samples import SampleQuestion
from ..errors import BudgetError
from ..execution.hardware import Hardware
from ..execution.problem import Problem
from ..methods.evidence.band import WIDE_MARGIN, Band
from ..models.labels import Listed, codes
from ..models.model import Model
from ..ops.amplifier import RareAmplifier, leakage_for
from ..plots.axes import SIZE
from ..plots.cost import plot_cost
from ..plots.distribution import plot_distribution
from ..plots.risk import plot_risk
from ..plots.tails import plot_tails
from ..qsp.filter import ThresholdFilter
from ..workflows import decide as decisions
from ..workflows import sample as sampling
from ..workflows.amplifier import tuned_amplifier
from ..workflows.approximations import checked_rare_events
from ..workflows.mass import estimate_rare_mass
from ..workflows.probability import estimate_probability
from ..workflows.results import Result, Samples, scope_rows, table
from ..workflows.risk import estimate_risk
from ..workflows.sample import classical_sample
from ..workflows.tails import compare_tails
from .inputs import MODELS, given, is_program, loaded, model_or_function, read_model
from .output import as_csv, as_table, save

LIMITS = ("max_shots", "max_circuit_calls", "budget", "journal", "noise_check")
USUAL_SHOTS = 1000
_CHEAP_WIRES = 22
_OF_ESTIMATES = ("rtol", "confidence", "method", "device", "max_seconds", "max_runs", "seed")


def sample(args: Namespace) -> str:
    """Draw rare events."""
    model, threshold, options = _problem(args, "tolerance", "seed", "min_rare_mass", "causes")
    if args.classical:
        result = classical_sample(model, threshold, args.shots, **options)
    else:
        try:
            result = sampling.sample(model, threshold, args.shots, **_quantum(args), **options)
        except BudgetError as error:
            if error.events:
                counts, band = dict(Counter(error.events)), Band.checked(threshold, args.margin)
                found = Samples(
                    error.events, counts, error.sampler_calls, band=band.edges, causes=error.causes
                )
                text = found.to_json() if args.causes else json.dumps(found.to_dict()["events"])
                print(text if args.json else as_table(found, model.labels))
            raise
    _plot(args, plot_distribution, model, threshold, result, margin=args.margin)
    if args.output:
        is_json = args.output.lower().endswith(".json")
        save(args.output, result.to_json().encode() if is_json else as_csv(result, model.labels))
    if args.json:
        return result.to_json()
    on_terminal = sys.stdout.isatty() and not args.classical
    return as_table(result, model.labels) + (
        _beside_classical(args, model, threshold, options, result) if on_terminal else ""
    )


def _beside_classical(
    args: Namespace, model: Model, threshold: float, options: dict, result: Samples
) -> str:
    """A last line with the classical forecast, if that is cheap."""
    source = options["source"]
    problem = Problem.of(model, source)
    if len(problem.wires) > _CHEAP_WIRES and not problem.is_short:
        return ""
    try:
        forecaster = SampleQuestion(
            model, threshold, source=source, margin=args.margin, tolerance=args.tolerance
        )
    except ValueError:  # the samples stand without it
        return ""
    draws = round(forecaster.classical(args.shots))
    ratio = draws / result.sampler_calls
    return f"\nThe classical method would take about {draws:,} draws, {ratio:.3g} times as many."


def mass(args: Namespace) -> str:
    """Estimate how likely the rare events are together."""
    model, threshold, options = _problem(
        args, "rtol", "confidence", "strict", "device", "method", "staged", "seed", "min_rare_mass"
    )
    result = estimate_rare_mass(model, threshold, **options)
    _plot(args, plot_distribution, model, threshold, margin=args.margin)
    return _text(args, result)


def risk(args: Namespace) -> str:
    """Estimate the value at risk and the expected shortfall."""
    if args.classical and args.method not in ("auto", "classical"):
        raise ValueError(f"--classical cannot go with --method {args.method}.")
    options = _options(args, "level", "side", *_OF_ESTIMATES)
    options["method"] = "classical" if args.classical else args.method
    with _question(args, args.loss) as (model, loss, more):
        result = estimate_risk(model, loss=loss, **options, **more)
        del more["executor"]
        _plot(args, plot_risk, model, result, loss=loss, **more)
    return _text(args, result)


def probability(args: Namespace) -> str:
    """Estimate the chance of an event that you name."""
    options = _options(args, "above", "below", "samples", "min_probability", *_OF_ESTIMATES)
    with _question(args, args.event) as (model, event, more):
        return _text(args, estimate_probability(model, event, **options, **more))


@contextmanager
def _question(args: Namespace, of_label: str | None) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """A model or a plain function, the user's function of a label, and the options for runs."""
    with ExitStack() as stack:
        function = of_label and stack.enter_context(loaded(of_label))
        model, key = stack.enter_context(model_or_function(args, function is not None))
        executor = None
        if args.workers is not None:
            executor = stack.enter_context(ProcessPoolExecutor(integer("workers", args.workers, 1)))
        vectorized = args.vectorized and not isinstance(model, Model)
        yield model, function, {"key": key, "executor": executor, "vectorized": vectorized}


def decide(args: Namespace) -> str:
    """Tell a rare mass of at least p1 from one of at most p2."""
    model, threshold, options = _problem(args, "p1", "p2", "confidence", "seed")
    if args.classical:
        return _text(args, decisions.classical_decide(model, threshold, **options))
    return _text(args, decisions.decide(model, threshold, **_quantum(args), **options))


def compare(args: Namespace) -> str:
    """Measure how alike two tails are."""
    first, threshold, options = _problem(
        args, "states", "tolerance", "confidence", "device", "seed", "min_rare_mass"
    )
    second, other = read_model(args.other, args)
    other = other if args.threshold_b is None else args.threshold_b
    result = compare_tails(first, second, threshold, args.shots, threshold_b=other, **options)
    names = [os.path.basename(name) for name in (args.model, args.other)]
    _plot(args, plot_tails, first, second, threshold, threshold_b=other, names=names)
    return _text(args, result)


def cost(args: Namespace) -> str:
    """Set the quantum cost beside the classical one."""
    names = "tolerance rare_mass method staged machine above below level side rtol confidence"
    with ExitStack() as stack:
        model, threshold, options = _problem(args, *names.split())
        for name in ("event", "loss"):
            if function := getattr(args, name):
                options[name] = stack.enter_context(loaded(function))
        shots = 1 if threshold is None and args.shots == USUAL_SHOTS else args.shots
        result = estimate_cost(model, threshold, shots, **options)
        _plot(args, plot_cost, model, threshold, shots=shots, **options)
    return _text(args, result)


def export(args: Namespace) -> str:
    """Write the amplifier as OpenQASM 2: q[0] is the flag, and the event follows from q[1]."""
    args.margin = WIDE_MARGIN if args.margin is None else args.margin  # that of any filter
    model, threshold, options = _problem(args)
    op = (_tuned if args.staged else _plain)(args, model, threshold, options)
    measured = Wires(["flag"]) + op.event_wires
    program = to_openqasm(op, measured, measured) + _key_to_the_bits(model, op)
    facts: dict[str, Any] = {
        "wires": len(op.wires),
        "degree": op.filter.degree,
        "rounds": op.rounds,
        "sampler_calls": op.sampler_calls,
    }
    if args.staged:
        facts |= {"stages": len(op.stages) + 1, "success_probability": op.success_probability}
    if args.output:
        save(args.output, program.encode())
    band = Band.checked(threshold, args.margin).edges
    checked = checked_rare_events(
        Result(), [(model, threshold), (options["source"], threshold)], None
    )
    if args.json:
        facts |= {"band": band} | ({} if args.output else {"qasm": program})
        return json.dumps(checked.to_dict() | facts)
    return table(facts | checked._origin() | scope_rows(band)) if args.output else program.rstrip()


def _key_to_the_bits(model: Model, op: RareAmplifier) -> str:
    """Comments with the event bits of each label, where those are not its position."""
    if not isinstance(model.labels, Listed):
        return ""
    own, width = codes(model.labels), len(op.event_wires)
    if (own == np.arange(len(own))).all():
        return ""
    return "".join(
        f"// {code:0{width}b} is {x!a}\n"
        for code, x in zip(own.tolist(), model.labels, strict=True)
    )


def _tuned(args: Namespace, model: Model, threshold: float, options: dict) -> RareAmplifier:
    if args.rare_mass is not None or args.rounds is not None:
        raise ValueError(
            "--staged chooses the rounds, so it takes neither --rounds nor --rare-mass."
        )
    wires = Problem.of(model, options["source"]).wires
    return tuned_amplifier(model, threshold, wires, "flag", seed=args.seed, **options)


def _plain(args: Namespace, model: Model, threshold: float, options: dict) -> RareAmplifier:
    known, source = args.rare_mass, options["source"]
    if known is None and args.rounds is None:
        known = SampleQuestion(model, threshold, source=source, margin=args.margin).rare_mass()
    leakage = leakage_for(number("rare_mass", known, 0, 1, "(]")) if known else None
    filter_ = ThresholdFilter(threshold, margin=args.margin, leakage=leakage)
    problem = Problem.of(model, source)
    return RareAmplifier(
        problem.sampler,
        filter_,
        problem.wires,
        "flag",
        source=problem.source,
        rounds=args.rounds,
        rare_mass=known,
    )


def _hardware(args: Namespace) -> Hardware:
    return Hardware(args.device, **{name: getattr(args, name) for name in LIMITS})


def _quantum(args: Namespace) -> dict[str, Any]:
    return {"device": _hardware(args), "method": args.method, "staged": args.staged}


def _problem(args: Namespace, *names: str) -> tuple[Model, float, dict[str, Any]]:
    """The model, the threshold, and the options that go straight to a workflow."""
    options = _options(args, *names)
    return *read_model(args.model, args), options


def _options(args: Namespace, *names: str) -> dict[str, Any]:
    """The options that go straight to a workflow, once the command line makes sense."""
    is_classical = "staged" in args and getattr(args, "classical", False)
    if is_classical and (_hardware(args) != Hardware(None) or args.staged or args.method != "auto"):
        raise ValueError(
            "--classical runs no circuit, so it takes neither --device nor --staged, nor --method, "
            "nor a device's limits."
        )
    _check_files(args)
    options = {name: getattr(args, name) for name in ("margin", *names) if name in args}
    if "device" in options:
        options["device"] = _hardware(args)
    if "source" in args:
        options["source"] = args.source and read_model(args.source, args)[0]
    return options


def _check_files(args: Namespace) -> None:
    """Outputs are checked first, so that no long run is lost to a slip in a name."""
    read = given(args, *MODELS, "loss", "event")
    inputs = [name.rpartition(":")[0] if is_program(name) else name for name in read]
    if inputs.count("-") > 1:
        raise ValueError("Only one model can come from standard input.")
    outputs = given(args, "output", "plot", "journal")
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise ValueError("--output, --plot and --journal must name different files.")
    existing = list(filter(os.path.exists, inputs))
    for path in outputs:
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
            rule = "it must be a file in a folder that exists"
            raise ValueError(f"{path} cannot be written: {rule}.")
        if os.path.exists(path) and any(os.path.samefile(path, each) for each in existing):
            raise ValueError(f"{path} is an input, and would be overwritten.")


def _plot(args: Namespace, draw: Callable, *data: Any, **options: Any) -> None:
    if args.plot:
        from matplotlib.figure import Figure  # slow to import; unlike pyplot it needs no screen

        figure, picture = Figure(figsize=SIZE, layout="constrained"), io.BytesIO()
        draw(*data, ax=figure.subplots(), **options)
        figure.savefig(picture, format=args.plot.rpartition(".")[2].lower(), dpi=120)
        save(args.plot, picture.getvalue())


def _text(args: Namespace, result: Result) -> str:
    return result.to_json() if args.json else str(result)
