"""The Bayesian Interchange Format, as bnlearn, pgmpy, pyAgrum and JavaBayes write it."""

import graphlib
import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import IO, NamedTuple, NoReturn

import numpy as np

from .. import memory
from .formats import BIF_BLANK, BIF_START, content, refuse_networks, unpacked, unpacking
from .layout import File
from .text import decoded

ROUNDING = 0.01 + 1e-12  # how far from 1 a row may sum: three thirds, to two places
_MAX_ENTRIES = 50_000_000  # of all tables: `default` lets a short file ask for any number
_MAX_PARENTS = 60  # NumPy has 64 axes

_WORD = r'(?:[^\s{}(),;|"/]++|/(?![/*]))++'
_TOKEN = re.compile(rf'{BIF_BLANK}("[^"\n]*+"|[{{}}(),;|]|{_WORD}|/\*|"|)', re.DOTALL)
_PROPERTY = re.compile(r'(?:"[^"\n]*+"|[^;\n]|\n\s*+(?!(?:\}|type\b|table\b|\()))*+;')
_NUMBER = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_MARKS = frozenset("{}(),;|")
_QUOTE = ". A name that holds one of {}(),;| or // needs double quotes around it"


class _Row(NamedTuple):
    at: int
    key: str | list[str]  # "table", "default", or the parents' states
    values: list[float]


@dataclass
class _Block:
    at: int
    parents: list[str]
    rows: list[_Row] = field(default_factory=list)


def is_bif(stream: IO[bytes]) -> bool:
    """Whether a stream that can seek starts as a BIF file does, once it is unpacked."""
    try:
        with unpacking(stream) as opened:
            head = opened.read(1 << 16)
    except ValueError:
        return False
    # Without marks and zeros, the keywords read the same in every encoding.
    return bool(re.match(BIF_START, head.replace(b"\0", b"").decode("ascii", "ignore")))


def read_bif(file: File, encoding: str | None = None) -> tuple[dict, dict]:
    """Each variable's states, and its parents and table with its own axis last, in file order."""
    data = content(file)
    if isinstance(data, bytes):
        data = unpacked(data)
    memory.require(30 * len(data), f"Reading {len(data):,} bytes of BIF", "Use a smaller network.")
    text = decoded(data, encoding, "line {line}: expected the text of a BIF file, not binary.")
    refuse_networks(text)
    return _Parser(text).network()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._at, self._end, self._room = text, 0, 0, _MAX_ENTRIES
        self._states: dict[str, dict[str, int]] = {}
        self._is_enclosed = False
        self._declared: dict[str, int] = {}
        self._blocks: dict[str, _Block] = {}

    def network(self) -> tuple[dict, dict]:
        readers = {"network": self._header, "variable": self._variable}
        readers["probability"] = self._probability
        while token := self._next():
            if token.lower() in readers:
                readers[token.lower()]()
            elif token == "}" and self._is_enclosed:
                self._is_enclosed = False
            elif token != ";":
                self._unexpected(token, "network, variable or probability, as in a BIF file")
        if not self._states:
            self._fail("the file declares no variable")
        tables = {name: (b.parents, self._table(name, b)) for name, b in self._blocks.items()}
        for name, at in self._declared.items():
            if name not in tables:
                self._fail(f"{name!r} has no probability block", at)
        try:
            graphlib.TopologicalSorter({name: tables[name][0] for name in tables}).prepare()
        except graphlib.CycleError as error:
            cycle = error.args[1]
            self._fail(f"the arcs {' → '.join(cycle)} form a cycle", self._blocks[cycle[0]].at)
        return {name: list(states) for name, states in self._states.items()}, tables

    def _fail(self, cause: str, at: int | None = None) -> NoReturn:
        line = self._text.count("\n", 0, self._at if at is None else at) + 1
        raise ValueError(f"line {line}: {cause}.")

    def _unexpected(self, token: str, wanted: str, hint: str = "") -> NoReturn:
        found = repr(token[:60]) if token else "the end of the file"
        self._fail(f"expected {wanted}, not {found}{hint}")

    def _next(self) -> str:
        """The next token, with its quotes; empty at the end."""
        match = _TOKEN.match(self._text, self._end)
        assert match is not None
        if match[1]:
            self._at, self._end = match.span(1)
        if match[1] in ("/*", '"'):
            self._fail(f"this {match[1]} is never closed")
        return match[1]

    def _names(self, ends: str) -> tuple[list[list[str]], str]:
        """The words before one of the marks ``ends``, grouped by commas, and that mark."""
        groups: list[list[str]] = [[]]
        while (token := self._next()) and (token == "," or token not in _MARKS):
            if token == ",":
                groups.append([])
            else:
                groups[-1].append(token.strip('"'))
        if not token or token not in ends:
            # A mark that touches the word before it is likely a part of that.
            touches = token and groups[-1] and not self._text[self._at - 1].isspace()
            self._unexpected(token, " or ".join(map(repr, ends)), _QUOTE if touches else "")
        return [group for group in groups if group], token

    def _statement(self) -> str | None:
        """The first token of a block's next statement, past properties; ``None`` at its end."""
        while (token := self._next()).lower() in ("property", ";"):
            if token != ";":
                if not (match := _PROPERTY.match(self._text, self._end)):
                    self._fail("this property does not end in ';'")
                self._end = match.end()
        return None if token == "}" else token

    def _header(self) -> None:
        self._names("{")
        if (token := self._statement()) is not None:
            if token.lower() not in ("variable", "probability"):
                self._unexpected(token, "property or '}'")
            self._is_enclosed, self._end = True, self._at  # these braces hold the whole network

    def _variable(self) -> None:
        at, names = self._at, _listed(self._names("{")[0], 1)
        if len(names) != 1:
            self._fail("a variable must have one name", at)
        if (name := names[0]) in self._states:
            self._fail(f"{name!r} is declared twice", at)
        while (token := self._statement()) is not None:
            if token.lower() != "type" or name in self._states:
                self._unexpected(token, "one type, a property or '}'")
            self._states[name], self._declared[name] = self._type(), at
        if name not in self._states:
            self._fail(f"{name!r} has no type", at)

    def _type(self) -> dict[str, int]:
        at, kind = self._at, "".join(_listed(self._names("{")[0], 1))
        if not (match := re.fullmatch(r"discrete ?\[ ?([1-9][0-9]{0,8}) ?\]", kind, re.I)):
            self._fail(f"the type must be discrete [ N ], not {kind[:60]!r}", at)
        states = _listed(self._names("}")[0], int(match[1]))
        if len(states) != int(match[1]):
            self._fail(f"{match[1]} states are declared, but {len(states)} are named{_QUOTE}", at)
        self._distinct(states, "state", at)
        return {state: k for k, state in enumerate(states)}

    def _distinct(self, names: list[str], kind: str, at: int) -> None:
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            self._fail(f"the {kind} {repeated[0]!r} is named twice", at)

    def _probability(self) -> None:
        at = self._at
        if (token := self._next()) != "(":
            self._unexpected(token, "'('")
        groups, mark = self._names("|)")
        names = self._variables(groups)
        if not names or (mark == "|" and len(names) > 1):
            self._fail("a probability block must be for one variable", at)
        if mark == "|":
            names += self._variables(self._names(")")[0])
        self._distinct(names, "variable", at)
        if names[0] in self._blocks:
            self._fail(f"{names[0]!r} has a second probability block", at)
        block = self._blocks[names[0]] = _Block(at, names[1:])
        if (token := self._next()) != "{":
            self._unexpected(token, "'{'")
        while (first := self._statement()) is not None:
            at = self._at
            if first.lower() not in ("(", "table", "default"):
                self._unexpected(first, "a row in brackets, table, default or '}'")
            key = _listed(self._names(")")[0], len(names) - 1) if first == "(" else first.lower()
            block.rows.append(_Row(at, key, self._numbers()))

    def _variables(self, groups: list[list[str]]) -> list[str]:
        """Spaces separate variables, unless one was declared with them."""
        joined = ([name] if (name := " ".join(each)) in self._states else each for each in groups)
        return [name for group in joined for name in group]

    def _numbers(self) -> list[float]:
        values = []
        while (token := self._next()) != ";":
            if token != ",":
                if not _NUMBER.fullmatch(token):
                    self._unexpected(token, "a number or ';'")
                if not 0 <= (value := float(token)) <= 1 + ROUNDING:
                    self._fail(f"a probability must lie from 0 to 1, not {token[:60]}")
                values.append(value)
        return values

    def _table(self, name: str, block: _Block) -> np.ndarray:
        for variable in (name, *block.parents):
            if variable not in self._states:
                self._fail(f"{variable[:60]!r} is not declared as a variable", block.at)
        shape, size = [len(self._states[v]) for v in block.parents], len(self._states[name])
        self._room -= size * math.prod(shape[:_MAX_PARENTS])
        if len(shape) > _MAX_PARENTS or self._room < 0:
            limits = f"{_MAX_PARENTS} parents, or of {_MAX_ENTRIES:,} entries in all tables"
            self._fail(f"{name!r} passes the limit of {limits}", block.at)
        table, default = np.full((*shape, size), np.nan), None
        for row in block.rows:
            values = self._checked(row, table.size if row.key == "table" else size, size)
            if row.key == "default":
                if default is not None:
                    self._fail(f"{name!r} has a second default", row.at)
                default = values[0]
                continue
            place = table if row.key == "table" else table[self._place(row, block.parents)]
            if not np.isnan(place).all():
                self._fail(f"this repeats a row of {name!r}", row.at)
            place[:] = values.reshape(place.shape)
        if (missing := np.isnan(table[..., 0])).any():
            if default is None:
                first = zip(block.parents, np.unravel_index(missing.argmax(), shape), strict=True)
                states = ", ".join(list(self._states[v])[k] for v, k in first)
                lacking = f"the row ({states})" if shape else "a table"
                self._fail(f"{name!r} lacks {lacking}", block.at)
            np.copyto(table, default, where=missing[..., None])
        return table

    def _checked(self, row: _Row, count: int, size: int) -> np.ndarray:
        """The numbers as rows. In a ``table`` the variable's own state changes slowest."""
        if len(row.values) != count:
            self._fail(f"expected {count} probabilities, not {len(row.values)}", row.at)
        values = np.reshape(row.values, (size, -1)).T
        sums = values.sum(axis=1)
        if abs((worst := sums[np.abs(sums - 1).argmax()]) - 1) > ROUNDING:
            hint = ". A table lists all rows' first entries, then the next" * (count > size)
            rule = f"a row must sum to 1 within {ROUNDING:.2g}"
            self._fail(f"{rule}, not to {worst:.6g}{hint}", row.at)
        return values

    def _place(self, row: _Row, parents: list[str]) -> tuple[int, ...]:
        if len(row.key) != len(parents):
            self._fail(f"expected {len(parents)} parents' states, not {len(row.key)}", row.at)
        for parent, state in zip(parents, row.key, strict=True):
            if state not in self._states[parent]:
                self._fail(f"{state[:60]!r} is not a state of {parent!r}", row.at)
        return tuple(self._states[v][state] for v, state in zip(parents, row.key, strict=True))


def _listed(groups: list[list[str]], count: int) -> list[str]:
    """Names that commas separate if that gives ``count`` of them, and otherwise spaces."""
    if len(groups) == count or len(groups) > 1:
        return [" ".join(group) for group in groups]
    return [word for group in groups for word in group]
