"""The syntax tree of a user's function."""

import ast
import linecache
import sys
import sysconfig
from functools import lru_cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import TypeAlias

Definition: TypeAlias = ast.FunctionDef | ast.Lambda

_LIBRARIES = {"numpy", "pandas", "pennylane_rare", "scipy"}
# NetworkX rewrites each of its functions on first use. Following that can leave them broken.
_REWRITERS = {("networkx", "argmap._lazy_compile")}
_NAMES: dict[type, str] = {ast.Attribute: "attr", ast.Name: "id", ast.arg: "arg"}


def is_users(function: object) -> bool:
    """Whether a function is in Python, and not of the standard library, NumPy or the like."""
    if not isinstance(function, FunctionType):
        return False
    package = str(function.__globals__.get("__name__")).partition(".")[0]
    file = function.__code__.co_filename
    is_standard = package in sys.stdlib_module_names and file.startswith(
        (sysconfig.get_path("stdlib"), "<frozen")
    )
    rewrites = (package, function.__qualname__) in _REWRITERS
    return package not in _LIBRARIES and not is_standard and not rewrites


@lru_cache(maxsize=256)
def is_installed(file: str) -> bool:
    """Whether the file is that of a package, and so not one that the user wrote."""
    return file.startswith("<class ") or not {"site-packages", "dist-packages"}.isdisjoint(
        Path(file).parts
    )


def definition_of(function: FunctionType) -> Definition | None:
    """The function's syntax tree, or ``None`` if its source cannot be found."""
    code = function.__code__
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    if not text and code.co_filename == "<string>" and sys.argv[0] == "-c":
        text = sys.orig_argv[-len(sys.argv)]
    found = [each for each in _definitions(text).get(code.co_firstlineno, []) if _fits(each, code)]
    # Of nested lambdas, the innermost that holds all the code is the one.
    return found[-1] if found else None


@lru_cache(maxsize=16)
def _definitions(text: str) -> dict[int, list[Definition]]:
    """The functions of a source by their first lines, outer ones first."""
    try:
        tree = ast.parse(text)
    except SyntaxError:
        return {}
    _mangle(tree)
    found: dict[int, list[Definition]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = [*getattr(node, "decorator_list", []), node][0]
            found.setdefault(first.lineno, []).append(node)
    return found


def _mangle(tree: ast.AST) -> None:
    """Within a class C, Python reads a name such as ``__rate`` as ``_C__rate``."""
    waiting = [(tree, "")]
    while waiting:
        node, prefix = waiting.pop()
        prefix = f"_{node.name.lstrip('_')}" if isinstance(node, ast.ClassDef) else prefix
        field = _NAMES.get(type(node), "")
        if (name := getattr(node, field, "")).startswith("__") and not name.endswith("__"):
            setattr(node, field, prefix + name)
        waiting += ((child, prefix) for child in ast.iter_child_nodes(node))


def _fits(definition: Definition, code: CodeType) -> bool:
    arguments = [*definition.args.posonlyargs, *definition.args.args]
    if tuple(argument.arg for argument in arguments) != code.co_varnames[: code.co_argcount]:
        return False
    if isinstance(definition, ast.FunctionDef):
        return definition.name == code.co_name
    body = definition.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    spans = [
        ((line, column), (last_line, last_column))
        for line, last_line, column, last_column in code.co_positions()
        if last_column  # the instructions that enter a function have no place
    ]
    # From Python 3.12 on, the instruction that returns may span the whole lambda.
    inside = [start <= first and last <= end for first, last in spans]
    return code.co_name == "<lambda>" and all(inside[:-1] or inside)
