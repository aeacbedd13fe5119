"""Models, functions and thresholds from the command line."""

import contextlib
import io
import linecache
import logging
import os
import re
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from types import ModuleType
from typing import Any

import cloudpickle

from ..arguments import signature_of
from ..files.bif import is_bif
from ..files.formats import content
from ..files.layout import File, Layout, naming
from ..models.distribution import Distribution, power_law
from ..models.model import Model
from ..models.network.network import Network
from ..models.process.matrices import listed
from ..models.process.process import Process, biased_coin, dyson_ising, perturbed_coin
from ..models.program.program import Program
from .output import complain

MODELS = "model", "other", "source"  # the arguments that name one
_TABLE_OPTIONS = ("label", "weight", "bin_width")
_NOT_FOR_NETWORKS = (
    *_TABLE_OPTIONS,
    *("column", "order", "cuts", "length", "start", "rarity", "missing", "returns"),
    *(field.name for field in fields(Layout) if field.name != "encoding"),
)


def number_list(text: str) -> list[float]:
    """Numbers with commas between them."""
    return [float(part) for part in text.split(",")]


def name_list(text: str) -> list[str]:
    """Names with commas between them."""
    return [name for part in text.split(",") if (name := part.strip())]


def markers(text: str) -> str | list[str]:
    """The word skip, or markers of missing values with commas between them."""
    return text if text == "skip" else name_list(text)


def whole_number(text: str) -> int:
    """An integer, also when written as 1e6."""
    if text.isdecimal():
        return int(text)
    if not (value := float(text)).is_integer():
        raise ValueError(text)
    return int(value)


BUILT_IN: dict[str, tuple[Callable, dict[str, Callable]]] = {
    "perturbed-coin": (perturbed_coin, {"P": float}),
    "biased-coin": (biased_coin, {"P": float}),
    "dyson-ising": (dyson_ising, {"J1,J2,...": number_list, "TEMPERATURE": float}),
    "power-law": (power_law, {"SIZE": whole_number, "EXPONENT": float}),
}


def usage(name: str) -> str:
    """How a built-in model is written."""
    return ":".join([name, *BUILT_IN[name][1]])


def given(args: Namespace, *keys: str) -> list[str]:
    """The values of those of these arguments that the command has and was given."""
    return [value for key in keys if (value := getattr(args, key, None))]


def read_model(text: str, args: Namespace) -> tuple[Model, float]:
    """The model that ``text`` names, and its threshold."""
    if is_program(text):
        _require_no_file_options(args)
        with loaded(text, _arguments(args)) as function:
            return _program(function, args), args.threshold
    names = given(args, *MODELS)
    if (_circuit_options(args) or args.vectorized) and not any(map(is_program, names)):
        raise ValueError(
            f"--grid, --tail, --bits, --max-steps and --vectorized are for programs, but {text} "
            "is not file.py:function."
        )
    is_built_in = text.split(":")[0] in BUILT_IN and not os.path.exists(text)
    found = _built_in(text) if is_built_in else _file(text, args)
    if isinstance(found, Network):
        return found, args.threshold
    if args.events is not None:
        raise ValueError(
            f"--events is for networks and programs, but {text} is not a BIF file or a function."
        )
    if isinstance(found, Distribution):
        if args.rarity is not None or (len(names) == 1 and args.length is not None):
            raise ValueError(f"--rarity and --length are for processes, but {text} is a table.")
        return found, args.threshold
    if args.length is None:
        raise ValueError(f"{text} is a process, so --length must say how long its events are.")
    if args.start is None:
        model = found.trajectories(args.length)
    else:
        model = found.trajectories(args.length, _start(args.start, found))
    if args.rarity is None:
        return model, args.threshold
    return model, found.threshold(args.length, args.rarity)


@contextlib.contextmanager
def model_or_function(args: Namespace, reads_labels: bool) -> Iterator[tuple[Any, str | None]]:
    """What a question that needs no circuit is asked of, and the key of a plain function.

    A function becomes a `Program` if an option shapes its circuit, or if its labels may be tuples.
    """
    if args.key is not None:
        if args.events is not None or not is_program(args.model):
            raise ValueError("--key picks one entry of a function's result, in place of --events.")
        args.events = [args.key]
    if not is_program(args.model):
        yield read_model(args.model, args)[0], None
        return
    keys = args.events or []
    with loaded(args.model, _arguments(args)) as function:
        model: Any = function
        if _circuit_options(args) or len(keys) > 1:
            model = _program(function, args)
        elif reads_labels and not keys:
            with contextlib.suppress(ValueError):
                model = _program(function, args)
        _require_no_file_options(args)
        yield model, keys[0] if keys and model is function else None


def _arguments(args: Namespace) -> tuple[str, ...]:
    """Those of a simulation."""
    return ("rng", "n") if args.vectorized else ("rng",)


def _start(text: str, process: Process) -> int | str:
    """Digits are a state's number, unless they can only be its name, as 01 or 110 may be."""
    numbers = map(str, range(len(process.states)))
    is_name = text in process.states and text not in numbers
    return int(text) if text.isdecimal() and not is_name else text


def _built_in(text: str) -> Distribution | Process:
    name, *parts = text.split(":")
    build, readers = BUILT_IN[name]
    try:
        values = [read(part) for read, part in zip(readers.values(), parts, strict=True)]
    except ValueError as error:
        raise ValueError(f"Write this model as {usage(name)}, not {text}.") from error
    return build(*values)


def _file(path: str, args: Namespace) -> Distribution | Process | Network:
    named = re.search(r"\.bif(\.(gz|bz2|xz|zip))?$", path, re.IGNORECASE)
    if path != "-" and os.path.isfile(path):
        with open(path, "rb") as opened:
            read = _network if named or is_bif(opened) else _table_or_series
        return read(path, args)
    # A pipe can be read only once, so its content is held while its kind is found.
    with naming(path):
        data = content(path)
    held: Any = io.BytesIO(data.encode() if isinstance(data, str) else data)
    read = _network if named or is_bif(held) else _table_or_series
    held.seek(0)
    held.name = path
    return read(held, args)


def _require_none_of(names: Sequence[str], args: Namespace, kind: str) -> None:
    found = [name for name in names if getattr(args, name) is not None]
    if found := found + ["count"] * args.count:
        way_out = "Set --threshold." if found[0] == "rarity" else "Leave it out."
        raise ValueError(f"--{found[0].replace('_', '-')} does not apply to a {kind}. {way_out}")


def _require_no_file_options(args: Namespace) -> None:
    if all(map(is_program, given(args, *MODELS))):
        _require_none_of([*_NOT_FOR_NETWORKS, "encoding"], args, "program")
    elif args.rarity is not None:
        _require_none_of(["rarity"], args, "program")


def _circuit_options(args: Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in ("grid", "tail", "bits", "max_steps")}
    return {name: value for name, value in options.items() if value is not None}


def _program(function: Callable, args: Namespace) -> Program:
    events = args.events[0] if args.events and len(args.events) == 1 else args.events
    program = Program(function, events=events, vectorized=args.vectorized, **_circuit_options(args))
    for approximation in program.approximations:
        complain(str(approximation))
    return program


def _network(path: File, args: Namespace) -> Network:
    _require_none_of(_NOT_FOR_NETWORKS, args, "network")
    network = Network.read(path, args.events, encoding=args.encoding)
    events = listed(list(map(str, network.events)))
    complain(f"{_name(path)}: read a BIF network, with events from {events}.")
    return network


def _name(path: File) -> str:
    return path if isinstance(path, str) else "input"


def _table_or_series(path: File, args: Namespace) -> Distribution | Process:
    layout = {field.name: getattr(args, field.name) for field in fields(Layout)}
    table = {name: getattr(args, name) for name in _TABLE_OPTIONS}
    layout |= {"column": args.column, "missing": args.missing, "returns": bool(args.returns)}
    if args.order is None:
        if args.cuts is not None:
            raise ValueError("--cuts makes symbols for a process, so it needs --order.")
        with _telling(path):
            return Distribution.read(path, count=args.count, **table, **layout)
    if found := [name for name, value in table.items() if value is not None]:
        raise ValueError(f"--{found[0].replace('_', '-')} is for tables, and --order for series.")
    with _telling(path):
        return Process.read(path, args.order, cuts=args.cuts, **layout)


@contextlib.contextmanager
def _telling(path: File) -> Iterator[None]:
    """Say how the file is read."""

    def tell(record: logging.LogRecord) -> bool:
        complain(f"{_name(path)}: {record.getMessage()}")
        return False

    log = logging.getLogger("pennylane_rare.files")
    level = log.level
    log.setLevel(logging.INFO)
    log.addFilter(tell)
    try:
        yield
    finally:
        log.setLevel(level)
        log.removeFilter(tell)


def is_program(text: str) -> bool:
    """Whether a model's name is that of a Python file, with or without a function."""
    return text.endswith(".py") or (
        text.rpartition(":")[0].endswith(".py") and not os.path.exists(text)
    )


@contextlib.contextmanager
def loaded(text: str, arguments: tuple[str, ...] = ("a label",)) -> Iterator[Callable]:
    """The function named as file.py:function. Its file is run, as by an import.

    Meanwhile its neighbours can be imported, and what it prints is no result.
    """
    if not is_program(text):
        raise ValueError(f"A function is named as file.py:function, not as {text}.")
    path, _, name = (text, "", "") if text.endswith(".py") else text.rpartition(":")
    sys.path.insert(0, folder := os.path.dirname(os.path.abspath(path)))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield _function(_module(path), path, name, arguments)
    finally:
        sys.path.remove(folder)


def _module(path: str) -> ModuleType:
    with open(path, "rb") as file:
        source = file.read()
    module = sys.modules["__program__"] = ModuleType("__program__")
    module.__file__ = path
    cloudpickle.register_pickle_by_value(module)  # no other process can import it by that name
    linecache.checkcache(path)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise ValueError(
            f"{place}: running the file raised {type(error).__name__}: {error}"
        ) from error
    return module


def _function(module: ModuleType, path: str, name: str, arguments: tuple[str, ...]) -> Callable:
    if not callable(found := getattr(module, name, None)):
        homes = {n: getattr(value, "__module__", None) for n, value in vars(module).items()}
        own = ", ".join(n for n, home in homes.items() if home == module.__name__) or "none"
        if name:
            raise ValueError(f"{path} has no function {name}. It defines {own}.")
        raise ValueError(f"Name the function, as in {path}:function. It defines {own}.")
    try:
        signature_of(found).bind(*arguments)
    except TypeError as error:
        wanted = " and ".join(arguments) if arguments[1:] else f"{arguments[0]} as its one argument"
        way_out = " If it takes rng and n, set --vectorized." * (arguments == ("rng",))
        raise ValueError(f"{path}:{name} must take {wanted}, but {error}.{way_out}") from None
    return found
