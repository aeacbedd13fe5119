"""The command line's grammar."""

import argparse
from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NoReturn

from ..cost.machine import MACHINES
from ..methods.choice import ESTIMATE_METHODS, THRESHOLD_METHODS
from ..models.losses import SIDES
from . import commands
from .inputs import BUILT_IN, markers, name_list, number_list, usage, whole_number
from .output import complain

_MODEL = (
    "file.py:function, a file (CSV, JSON, Parquet, .npy, .xlsx, BIF), - for standard input, or "
    + ", ".join(map(usage, BUILT_IN))
)


def _picture(path: str) -> str:
    if not path.lower().endswith((".png", ".svg", ".pdf")):
        raise argparse.ArgumentTypeError(f"{path} must end in .png, .svg or .pdf")
    return path


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 0 up")
    return int(text)


def _machine(text: str) -> str | list[float]:
    try:
        return text if text in MACHINES else number_list(text)
    except ValueError:
        ways = f"{', '.join(MACHINES)} or GATE_SECONDS,ERROR_RATE"
        raise argparse.ArgumentTypeError(f"{text} is none of {ways}") from None


def _text(metavar: str, help: str, read: Callable[[str], Any] = str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": read}


def _columns(help: str) -> dict[str, Any]:
    return _text("NAME", help) | {"action": "append"}


def _switch(help: str) -> dict[str, Any]:
    return {"action": "store_true", "help": help}


def _yes_or_no(help: str) -> dict[str, Any]:
    return {"action": argparse.BooleanOptionalAction, "help": help}


def _real(help: str, default: float | None = None, **more: Any) -> dict[str, Any]:
    shown = "" if default is None else f" (default {default:g})"
    return {"type": float, "default": default, "help": help + shown, "metavar": "X"} | more


def _whole(help: str, default: int | None = None) -> dict[str, Any]:
    return _real(help, default, type=whole_number, metavar="N")


_OPTIONS: dict[str, dict[str, Any]] = {
    "shots": _whole("the number of samples", commands.USUAL_SHOTS),
    "level": _real("the chance that the loss is at most the value at risk", 0.99),
    "side": {
        "choices": list(SIDES),
        "default": "high",
        "help": "whether high numbers are the losses (default), or low ones, as for returns",
    },
    "loss": _text("FILE.py:FUNCTION", "a label's number (default: the label itself)"),
    "event": _text("FILE.py:FUNCTION", "whether a label belongs to the event"),
    "above": _real("the event is that the label is greater than this"),
    "below": _real("the event is that the label is less than this"),
    "key": _text("NAME", "which entry counts, if the function returns a dict"),
    "samples": _whole("the cases of the event to show, with their causes", 0),
    "min-probability": _real("the chance at which the search for the event gives up"),
    "max-seconds": _real("refuse classical runs that would take longer", 3600),
    "max-runs": _whole("the most runs of a function; the interval is as narrow as they allow"),
    "workers": _whole("share a function's runs among so many processes"),
    "p1": _real("the least mass that counts as possible", required=True),
    "p2": _real("the greatest mass that counts as impossible", required=True),
    "threshold-b": _real("the second model's threshold"),
    "source": _text("MODEL", "draw from this model; MODEL still says what is rare"),
    "margin": _real(
        "events up to (1 + X) times the threshold may count as rare (default: 0.001; export: 0.5)"
    ),
    "states": _switch("take the SWAP test of the states for any models"),
    "tolerance": _real("the error allowed of the filter", 0.01),
    "rtol": _real("the relative error allowed", 0.05),
    "confidence": _real("the least chance of being right", 0.95),
    "strict": _switch(
        "narrow the margin as far as needed, so that no event above the threshold counts"
    ),
    "rare-mass": _real("the rare mass, if known; by default it is taken from the table"),
    "min-rare-mass": _real("the rare mass at which the search gives up"),
    "machine": _text(
        "NAME",
        "for qubits and time: superconducting, trapped-ion or GATE_SECONDS,ERROR_RATE",
        _machine,
    ),
    "rounds": _whole("plain rounds of amplification, in place of a rare mass"),
    "method": {
        "choices": THRESHOLD_METHODS,
        "default": "auto",
        "help": "how it is answered (default auto)",
    },
    "staged": _switch("amplify in stages, tuned by pilot shots"),
    "causes": _switch("also give the hidden values behind each sample"),
    "classical": _switch("use the classical method"),
    "device": _text("NAME", "a PennyLane device (default rare.qubit)"),
    "max-shots": _whole("the most shots of one circuit"),
    "max-circuit-calls": _whole("the most sampler calls in one circuit"),
    "budget": _whole("the most sampler calls in all"),
    "journal": _text("FILE", "record each job here, and resume from it"),
    "noise-check": _yes_or_no(
        "run control circuits (default: unless the device is known to be exact)"
    ),
    "seed": _text("N", "make the run repeatable", _seed),
    "output": _text("FILE", "save the result"),
    "plot": _text("FILE", "save a picture (.png, .svg or .pdf)", _picture),
    "json": _switch("print JSON"),
}
_GROUPS: dict[str, dict[str, dict[str, Any]]] = {
    "tables and observations": {
        "label": _columns("the column of labels, by name or number; repeat it for several"),
        "weight": _text("NAME", "the column of counts, probabilities or percentages"),
        "column": _text("NAME", "a column of raw observations"),
        "count": _switch("the only column holds raw observations"),
        "bin-width": _real("count numbers in bins of this width"),
        "missing": _text(
            "skip|X,Y", "leave out missing values; also these, as in --missing=-99.99", markers
        ),
        "returns": _switch("turn prices into changes in percent") | {"default": None},
    },
    "series": {
        "group": _columns("the column that tells several series apart, such as a ticker"),
        "time": _columns("the column of dates or times; repeat it for several, from the coarsest"),
        "no-time": {
            "action": "store_const",
            "const": [],
            "dest": "time",
            "help": "take the rows as they stand, with no check of their dates",
        },
    },
    "processes": {
        "order": _whole("fit a Markov chain of this order to the file's series"),
        "cuts": _text("X,Y", "cut numbers into symbols, as in --cuts=-1,1", number_list),
        "length": _whole("the symbols in one event"),
        "start": _text("STATE", "a name, a number, or stationary (default 0)"),
    },
    "programs and Bayesian networks": {
        "events": _text(
            "A,B",
            "the keys or variables that make an event (default: all keys, or the "
            "variables without children)",
            name_list,
        ),
        "bits": _whole("the width of a real number's register"),
        "grid": _whole("in place of registers, the cells of a continuous draw"),
        "tail": _real("the chance down to which registers, cells and loops reach"),
        "max-steps": _whole("the most turns of a while loop whose condition depends on a draw"),
        "vectorized": _switch("the function takes rng and n, and returns n results"),
    },
    "file layout, where it is not recognised": {
        "header": _yes_or_no("whether there is a header"),
        "totals": _yes_or_no("whether the last row is a total"),
        "row-names": _yes_or_no("whether the header lacks its first name, as in R"),
        "newest-first": _yes_or_no("whether a series is to be turned round"),
        "quotes": _yes_or_no("whether quotes enclose cells"),
        "delimiter": _text("MARK", "what separates the columns"),
        "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "a point or a comma"},
        "encoding": _text("NAME", "such as cp1250"),
        "sheet": _text("NAME", "the sheet of a workbook"),
    },
}
_COMMANDS = {
    commands.sample: (
        "shots causes source tolerance min-rare-mass method staged classical device seed "
        "output plot",
        "demos/sp500.csv --threshold 1e-3 --seed 1",
    ),
    commands.mass: (
        "source rtol confidence strict min-rare-mass method staged device seed plot",
        "perturbed-coin:0.1 --length 8 --rarity 2.2",
    ),
    commands.risk: (
        "level side loss key rtol confidence method classical device workers max-seconds "
        "max-runs seed plot",
        "demos/sp500.csv --level 0.99 --side low",
    ),
    commands.probability: (
        "event above below key samples rtol confidence min-probability method device workers "
        "max-seconds max-runs seed",
        "demos/simulations.py:book --key loss --above 100 --samples 100",
    ),
    commands.decide: (
        "p1 p2 source confidence method staged classical device seed",
        "demos/sp500.csv --threshold 1e-3 --p1 0.004 --p2 0.001",
    ),
    commands.compare: (
        "threshold-b shots states tolerance confidence min-rare-mass device seed plot",
        "demos/sp500.csv demos/nasdaq.csv --threshold 1e-3",
    ),
    commands.cost: (
        "shots source tolerance rare-mass level side loss event above below rtol confidence method "
        "staged machine plot",
        "power-law:1e6:0.9 --threshold 1e-6 --shots 10",
    ),
    commands.export: (
        "source rare-mass rounds staged seed output",
        "biased-coin:0.1 --length 2 --threshold 0.05 --output rare.qasm",
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        complain(f"{message}. See {self.prog} --help.")
        self.exit(2)


def _add_threshold(command: argparse.ArgumentParser, is_required: bool) -> None:
    level = command.add_mutually_exclusive_group(required=is_required)
    level.add_argument("--threshold", **_real("the highest probability that counts as rare"))
    level.add_argument("--rarity", **_real("for a process: K times its entropy rate", metavar="K"))
    command.add_argument("--margin", **_OPTIONS["margin"])


def build_parser() -> argparse.ArgumentParser:
    """The parser, whose result has the command as ``run``."""
    parser = _Parser(
        prog="pennylane-rare",
        description="Find and sample the events whose probability is at most a threshold.",
        epilog=f"example: pennylane-rare sample {_COMMANDS[commands.sample][1]}",
    )
    parser.add_argument("--version", action="version", version=version("pennylane-rare"))
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for run, (names, example) in _COMMANDS.items():
        models = "MODEL MODEL_B" if run is commands.compare else "MODEL"
        takes_functions = run in (commands.risk, commands.probability)
        rarity = "" if takes_functions else " (--threshold X | --rarity K)"
        if run is commands.cost:
            rarity = " [--threshold X | --rarity K | --level X | --above X]"
        command = subparsers.add_parser(
            run.__name__,
            help=run.__doc__,
            description=run.__doc__,
            usage=f"%(prog)s {models}{rarity} [options]",
            epilog=f"example:\n  pennylane-rare {run.__name__} {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.set_defaults(run=run)
        command.add_argument("model", metavar="MODEL", help=_MODEL)
        if run is commands.compare:
            command.add_argument("other", metavar="MODEL_B", help="the same for the second model")
        if rarity:
            _add_threshold(command, is_required=run is not commands.cost)
        else:
            command.set_defaults(threshold=None, rarity=None)
        names = names.replace("device", " ".join(["device", *commands.LIMITS])).replace("_", "-")
        for name in [*names.split(), "json"]:
            option = command.add_argument(f"--{name}", **_OPTIONS[name])
            if takes_functions and name == "method":
                option.choices = ESTIMATE_METHODS
            if run is commands.cost and name == "level":
                option.default, option.help = None, "ask about the value at risk at this level"
        for title, options in _GROUPS.items():
            group = command.add_argument_group(title)
            for name, settings in options.items():
                group.add_argument(f"--{name}", **settings)
    return parser
