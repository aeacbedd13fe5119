"""Every example in the docstrings, the README, the manual and the notebooks is run."""

import doctest
import itertools
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
import pytest

import pennylane_rare as rare
from pennylane_rare.cli import main

ROOT = Path(__file__).parents[1]
PACKAGE = Path(rare.__file__).parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = itertools.count()
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): text
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in (text := path.read_text(encoding="utf-8"))
}


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "demos", tmp_path / "demos")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def passes(text, name, names):
    example = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    example.globs = names
    return not doctest.DocTestRunner().run(example, clear_globs=False).failed


@pytest.mark.parametrize("name", SOURCES)
def test_docstrings(name):
    # The source is searched, since PennyLane moves the operations to a module of its own.
    for docstring in re.findall(r'"""(.*?)"""', SOURCES[name], re.DOTALL):
        assert passes(docstring, name, {"np": np, "qml": qml, "rare": rare})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page):
    text, names = page.read_text(encoding="utf-8"), {"np": np, "qml": qml, "rare": rare}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            # From a file, since a Program reads its function's source.
            (script := Path(f"example{next(EXAMPLES)}.py").resolve()).write_text(code, "utf-8")
            exec(compile(code, str(script), "exec"), names)
        elif language == "pycon":
            assert passes(code, page.name, names)
        for line in re.findall(r"(?:^|&& \S+/)pennylane-rare (.*)", code, re.MULTILINE):
            assert main(shlex.split(line)) == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", ["algorithm.md", "architecture.md"])
def test_the_code_that_a_page_names_exists(name):
    paths = [path.as_posix() for path in ROOT.glob("[dpt]*/**/*.py")]
    code = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    words = set(re.findall(r"\w+", code)) | {"SemiAdder", "QROM"}
    for file in re.findall(r"`([\w/]+\.py)`", text):
        assert any(path.endswith(f"/{file}") for path in paths), file
    for own in re.findall(r"`(\w*[A-Z_][\w.]*)(?<!\.py)`", text):
        assert set(own.split(".")) <= words, own


def test_ci_runs_the_readmes_test_command():
    [command] = re.findall(r".*pytest.*", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert command in (ROOT / ".ci" / "run").read_text()


@pytest.mark.heavy
@pytest.mark.parametrize("path", sorted(ROOT.glob("demos/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks(path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    book = nbformat.read(path, 4)
    assert "image/png" in path.read_text(encoding="utf-8")
    nbclient.execute(book, cwd="demos")
