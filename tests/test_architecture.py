"""The claims of docs/architecture.md that the source can show."""

import ast
import graphlib
import re
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pennylane_rare as rare

PACKAGE = Path(rare.__file__).parent
LAYERS = (
    "cli plots cost workflows methods execution device models compiler search files ops circuits "
    "qsp"
)
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def own_imports(module):
    """Each import from the package, with its source: within functions too, and for types."""
    package = ".".join(["root", *module.split(".")[:-1]])
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            yield node, resolve_name("." * node.level + (node.module or ""), package)


def imports_of(module):
    names = set()
    for node, source in own_imports(module):
        for alias in node.names:  # a module, or a name within a module or a package
            tries = (f"{source}.{alias.name}", f"{source}.{alias.name}.__init__")
            tries += (source, f"{source}.__init__")
            own = (name.removeprefix("root.") for name in tries)
            names.add(next(name for name in own if name in TREES))
    return names


IMPORTS = {module: imports_of(module) for module in TREES}


def test_imports_point_down():
    rank = {name: k for k, name in enumerate(LAYERS.split())}

    def layer(module):
        return rank.get(module.split(".")[0], -1 if module.startswith("__") else len(rank))

    assert not [(a, b) for a, others in IMPORTS.items() for b in others if layer(b) < layer(a)]


def test_every_import_names_a_module():
    """Some stand within functions, where neither an import of the package nor mypy meets them."""
    for module in TREES:
        for node, source in own_imports(module):
            name = source.removeprefix("root.")
            assert not node.module or {name, f"{name}.__init__"} & TREES.keys(), (module, name)


def test_no_import_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(TREES)


def test_no_import_is_hidden_from_that_test():
    """It sees relative imports, also within functions, but no call and no absolute name."""
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom | ast.Call):
                hidden = (
                    r"""(import_module|__import__)\(f?'(\.|pennylane_rare)|^\w+ pennylane_rare"""
                )
                assert not re.search(hidden, ast.unparse(node)), module


def test_no_two_classes_share_a_name():
    live = TREES.values()
    names = Counter(x.name for tree in live for x in tree.body if isinstance(x, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1 and name[0] != "_"]


def test_no_two_functions_of_the_methods_or_of_the_compiler_share_a_name():
    trees = (tree for module, tree in TREES.items() if module.startswith(("methods", "compiler")))
    names = Counter(x.name for tree in trees for x in tree.body if isinstance(x, ast.FunctionDef))
    assert not [name for name, count in names.items() if count > 1 and name[0] != "_"]


def test_the_benchmarks_import_names_that_exist():
    """No test runs them, so a new name in the package would break them unseen."""
    for path in Path(__file__).with_name("benchmarks").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pennylane_rare"):
                exec(ast.unparse(node), {})
