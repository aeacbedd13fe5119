"""A function that the command line names as file.py:function. Its file is run, as by an import."""

import linecache
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from types import ModuleType

import cloudpickle

from ..arguments import signature_of


def is_program(text: str) -> bool:
    """Whether a model's name is that of a Python file, with or without a function."""
    return text.endswith(".py") or (
        text.rpartition(":")[0].endswith(".py") and not os.path.exists(text)
    )


@contextmanager
def loaded(text: str, arguments: tuple[str, ...] = ("a label",)) -> Iterator[Callable]:
    """The function. Meanwhile its neighbours can be imported, and what it prints is no result."""
    if not is_program(text):
        raise ValueError(f"A function is named as file.py:function, not as {text}.")
    path, _, name = (text, "", "") if text.endswith(".py") else text.rpartition(":")
    sys.path.insert(0, folder := os.path.dirname(os.path.abspath(path)))
    try:
        with redirect_stdout(sys.stderr):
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
    found = getattr(module, name, None)
    if callable(found):
        try:
            signature_of(found).bind(*arguments)
        except TypeError as error:
            wanted = (
                f"{arguments[0]} as its one argument"
                if len(arguments) == 1
                else " and ".join(arguments)
            )
            way_out = " If it takes rng and n, set --vectorized." * (arguments == ("rng",))
            raise ValueError(f"{path}:{name} must take {wanted}, but {error}.{way_out}") from None
        return found
    own = [
        n
        for n, value in vars(module).items()
        if getattr(value, "__module__", None) == module.__name__
    ]
    cause = (
        f"{path} has no function {name}" if name else f"Name the function, as in {path}:function"
    )
    raise ValueError(f"{cause}. It defines {', '.join(own) or 'none'}.")
