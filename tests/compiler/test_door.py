"""The package uses the compiler through its ``__init__`` alone, and only once it needs to."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pennylane_rare as rare
from pennylane_rare import compiler

DOOR = "pennylane_rare.compiler"
ROOT = Path(rare.__file__).parent.parent


def imports_in(path):
    """The full name of all that a file imports: within functions too, and for types."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


IMPORTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): set(imports_in(path))
    for path in (ROOT / "pennylane_rare").rglob("*.py")
}
INSIDE = {module for module in IMPORTS if module.startswith(f"{DOOR}.")}


def test_the_package_takes_the_names_of_the_door_and_no_others():
    taken = {name for module in IMPORTS.keys() - INSIDE for name in IMPORTS[module]}
    of_compiler = {name for name in taken if name.startswith(DOOR)}
    assert of_compiler == {f"{DOOR}.{name}" for name in compiler.__all__}


def test_nothing_that_the_compiler_imports_needs_pennylane():
    reached, waiting = set(), set(INSIDE)
    while waiting:
        reached |= waiting
        names = {name for module in waiting for name in IMPORTS[module]}
        assert not [name for name in names if name.partition(".")[0] == "pennylane"]
        modules = names | {name.rpartition(".")[0] for name in names}
        waiting = (modules & IMPORTS.keys()) - reached


def test_importing_the_package_does_not_import_the_compiler():
    code = f"import sys, pennylane_rare; assert {DOOR!r} not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
