"""Models and thresholds from the command line."""

import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields

from ..files.tables import Layout
from ..models.distribution import Distribution
from ..models.model import Model
from ..models.power_law import power_law
from ..models.process.families import biased_coin, dyson_ising, perturbed_coin
from ..models.process.process import Process


def number_list(text: str) -> list[float]:
    """Numbers with commas between them."""
    return [float(part) for part in text.split(",")]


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


def read_model(text: str, args: Namespace) -> tuple[Model, float]:
    """The model that ``text`` names, and its threshold."""
    found = (
        _built_in(text)
        if text.split(":")[0] in BUILT_IN and not os.path.exists(text)
        else _file(text, args)
    )
    if isinstance(found, Distribution):
        alone = not (getattr(args, "other", None) or args.source)
        if args.rarity is not None or (alone and args.length is not None):
            raise ValueError(f"--rarity and --length are for processes, but {text} is a table.")
        return found, args.threshold
    if args.length is None:
        raise ValueError(f"{text} is a process, so --length must say how long its events are.")
    if args.start is None:
        model = found.trajectories(args.length)
    else:
        start = int(args.start) if args.start.isdecimal() else args.start
        model = found.trajectories(args.length, start)
    return model, args.threshold if args.rarity is None else found.threshold(
        args.length, args.rarity
    )


def _built_in(text: str) -> Distribution | Process:
    name, *parts = text.split(":")
    build, readers = BUILT_IN[name]
    try:
        values = [read(part) for read, part in zip(readers.values(), parts, strict=True)]
    except ValueError as error:
        raise ValueError(f"Write this model as {usage(name)}, not {text}.") from error
    return build(*values)


def _file(path: str, args: Namespace) -> Distribution | Process:
    layout = {field.name: getattr(args, field.name) for field in fields(Layout)}
    table = {name: getattr(args, name) for name in ("label", "weight", "bin_width", "totals")}
    if args.order is None:
        if args.cuts is not None:
            raise ValueError("--cuts makes symbols for a process, so it needs --order.")
        return Distribution.read(path, column=args.column, count=args.count, **table, **layout)
    if given := [name for name, value in table.items() if value is not None]:
        raise ValueError(f"--{given[0].replace('_', '-')} is for tables, and --order for series.")
    return Process.read(path, args.order, column=args.column, cuts=args.cuts, **layout)
