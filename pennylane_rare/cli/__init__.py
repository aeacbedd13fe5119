"""The ``pennylane-rare`` command."""

import os
import sys
import warnings
from collections.abc import Sequence

import pennylane as qml

from .. import progress
from ..arguments import message_of
from .output import complain, for_terminal
from .parser import build_parser

_REFUSALS = ValueError, ArithmeticError, MemoryError, ImportError, qml.exceptions.DeviceError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = build_parser().parse_args(argv)

    def tell(*texts: str) -> None:
        complain(" ".join(for_terminal(text, vars(args)) for text in texts))

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), progress.shown():
            warnings.showwarning = lambda message, *_, **__: tell("warning:", message_of(message))
            text = args.run(args)
        print(text, flush=True)
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (OSError, *_REFUSALS) as error:
        tell(_cause(error), *getattr(error, "__notes__", []))
        return 1
    except KeyboardInterrupt as error:
        tell("Interrupted.", *getattr(error, "__notes__", []))
        return 130
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return message_of(error) or "There is not enough memory."
