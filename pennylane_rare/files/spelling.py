"""What cells spell: names of columns, numbers and gaps. A column is an array of Python strings."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..arguments import marked
from .layout import HEAD, note

MARKERS = ("", ".", "na", "n/a", "nan", "null", "#n/a", "<na>")  # of a missing value, in any case
UNSAVED, NESTED = "#UNSAVED!", "#NESTED!"  # cells that are an error only if they are needed
WEIGHT = re.compile(
    r"(weight|count|prob|probabilit(y|ie)|freq|frequenc(y|ie)|occurrence|percent|percentage|share"
    r"|p|n|%)s?"
)
LABEL = re.compile(r"(label|event|name|categor(y|ie)|outcome|bin|observation|symbol|value|x)s?")

_MARKERS_IN_ANY_CASE = {
    "".join(letters)
    for marker in MARKERS
    for letters in itertools.product(*zip(marker, marker.upper(), strict=True))
}
_ORNAMENTS = {
    "−": "-",
    "’": "'",
    "[\xa0\u2009\u202f]": " ",
    r"^([-+(]?)[$€£] *": r"\1",
    r" ?[%$€£](\)?)$": r"\1",
}
_ACCOUNTS = {r"^\( *+(.*[^ ])? *+\)$": r"-\1", r"^([\d.,]+)-$": r"-\1"}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_NINES = [float("9" * whole + "." + "9" * part) for whole in range(2, 8) for part in range(4)]


def _spelling(decimal: str, groups: str) -> re.Pattern:
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups} ']\d{{2,3}})*[{groups} ']\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?\d+)?", re.ASCII)


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}  # by the decimal mark
_NUMBER = re.compile("|".join(each.pattern for each in _SPELLINGS.values()), re.ASCII)


class Stored(str):
    """A cell that its file holds as a number. It is the text shown, which ``exact`` may refine."""

    exact: float | None = None

    @property
    def value(self) -> float:
        """The number."""
        return float(self) if self.exact is None else self.exact


class Marks(NamedTuple):
    """What a file tells of its decimal mark."""

    decimal: str | None  # if the user has named it
    delimiter: str | None
    has_comma: bool  # whether some column shows a decimal comma beyond doubt


def key(name: str) -> str:
    """A column's name, without its case, its spacing and the # of a comment."""
    return re.sub(r"^#+ ?(?=.)", "", " ".join(name.casefold().split()))


def is_known(name: str) -> bool:
    """Whether this is a usual name for labels or for weights."""
    return bool(LABEL.fullmatch(key(name)) or WEIGHT.fullmatch(key(name)))


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if isinstance(cell, Stored) or _NUMBER.fullmatch(cell):
        return True
    if cell[:1].isalpha():
        return False
    for ornament, plain in _ORNAMENTS.items():
        cell = re.sub(ornament, plain, cell)
    return bool(_NUMBER.fullmatch(cell))


def is_title(cells: list[str]) -> bool:
    """Whether a row is one piece of text."""
    return len(cells) - cells.count("") == 1 and not any(map(is_number, cells))


def among(cells: np.ndarray, words: set[str]) -> np.ndarray:
    """Which cells are one of the words. `np.isin` would compare each with each."""
    if not words:
        return np.zeros(len(cells), bool)
    return np.fromiter(map(words.__contains__, cells.tolist()), bool, len(cells))


def passing(cells: np.ndarray, test: Callable[[str], Any]) -> np.ndarray:
    """Which cells pass a test, which sees each distinct cell once."""
    return among(cells, set(filter(test, set(cells.tolist()))))


def factorized(values: list) -> tuple[np.ndarray, list]:
    """The place of each value among the distinct ones, and those in order of appearance."""
    distinct = list(dict.fromkeys(values))
    if len(distinct) == len(values):
        return np.arange(len(values)), distinct
    places = dict(zip(distinct, itertools.count()))
    return np.fromiter(map(places.__getitem__, values), int, len(values)), distinct


def numbers(cells: np.ndarray, lines: np.ndarray, marks: Marks) -> np.ndarray:
    """The numbers of a column that has no gaps. One decimal mark must suit them all."""
    is_stored = np.fromiter(map(isinstance, cells, itertools.repeat(Stored)), bool, len(cells))
    if not is_stored.any() and (plain := by_cast(cells, marks.decimal)) is not None:
        return plain
    values = np.empty(len(cells))
    values[is_stored] = stored = np.array([cell.value for cell in cells[is_stored]])
    has_whole = bool(((stored == stored.round()) & (stored > 0)).any())
    values[~is_stored] = _typed(cells[~is_stored], lines[~is_stored], marks, has_whole)
    if np.isinf(values).any():
        raise ValueError(
            f"{_cell(cells, lines, np.isinf(values).argmax())} is not a finite number."
        )
    if "%" in "".join(cells):
        is_percentage = passing(cells, lambda cell: cell.endswith(("%", "%)")))
        if is_percentage.any() and (odd := ~is_percentage & (values != 0)).any():
            cell = _cell(cells, lines, odd.argmax())
            raise ValueError(f"{cell} stands among percentages, but has no %.")
    return values


def by_cast(cells: np.ndarray, decimal: str | None) -> np.ndarray | None:
    """Plain numbers need no pattern: those with no point, or with one that groups no thousands."""
    try:
        values = cells.astype(float)
    except ValueError:
        return None
    # Python also takes "nan", "1_000" and the digits of other scripts.
    text = "".join(cells.tolist())
    if not np.isfinite(values).all() or "_" in text or not text.isascii():
        return None
    is_point = decimal != "," and not all(map(_SPELLINGS[","].fullmatch, cells[:HEAD]))
    return values if is_point or "." not in text else None


def _typed(cells: np.ndarray, lines: np.ndarray, marks: Marks, has_whole: bool) -> np.ndarray:
    """The numbers as people write them. ``has_whole`` says if the column stores a whole one too."""
    codes, texts = factorized(cells.tolist())
    everything = "\n".join(texts)
    for ornament, plain in (_ORNAMENTS | _ACCOUNTS).items():
        if re.search(ornament, everything, re.MULTILINE):  # far quicker than a visit to each cell
            texts = [re.sub(ornament, plain, text) for text in texts]
            everything = "\n".join(texts)

    def value(text: str, mark: str) -> float:
        return float(text.translate(_TO_PLAIN[mark]))

    def row_of(code: int) -> np.integer:
        return np.argmax(codes == code)

    fitting = {  # how many of the texts each decimal mark suits, from the top
        mark: len(list(itertools.takewhile(_SPELLINGS[mark].fullmatch, texts)))
        for mark in marks.decimal or ".,"
    }
    mark, *others = [mark for mark in fitting if fitting[mark] == len(texts)] or [""]
    if not mark:
        cell = _cell(cells, lines, k := row_of(max(fitting.values())))
        if is_number(cells[k]):
            raise ValueError(f"{cell} does not have the column's decimal mark.")
        way_out = marked("If it marks a gap, list it in `missing=`.")
        raise ValueError(f"{cell} is not a number. " + way_out)
    if others and (first := next((t for t in texts if "." in t or "," in t), None)):
        has_whole = has_whole or any(text.isdigit() and text != "0" for text in texts)
        mark, is_guess = _likelier_mark(first, marks, has_whole)
        if is_guess:
            cell = _cell(cells, lines, row_of(texts.index(first)))
            way_out = marked("Set `decimal` if that is wrong.")
            note(f"{cell} is read as {value(first, mark):g}. " + way_out)
    return np.array([value(text, mark) for text in texts])[codes]


def _likelier_mark(example: str, marks: Marks, has_whole: bool) -> tuple[str, bool]:
    """The decimal mark if each mark has three digits behind it, and whether that is in doubt."""
    seen, other = ".," if "." in example else ",."
    if marks.has_comma:
        return ",", True
    if marks.delimiter == ",":
        return ".", has_whole and seen == "."
    if has_whole:  # Beside whole numbers, the mark more likely groups thousands.
        return other, True
    return seen, seen == "," or marks.delimiter == ";"


def _cell(cells: np.ndarray, lines: np.ndarray, row: np.integer) -> str:
    return f"line {lines[row]}: {cells[row][:60]!r}"


def require_no_codes(values: np.ndarray, lines: np.ndarray) -> None:
    """Refuse a value such as −99.99 or 9999 that lies beyond all others."""
    nines = np.isin(np.abs(values), np.array(_NINES, np.result_type(values, np.float32)))
    if not nines.any() or not (others := values[~nines & ~np.isnan(values)]).size:
        return
    # 99 and 99.99 are common as real values, so a positive code must stand well apart.
    far = nines & ((values < min(others.min(), 0)) | (values > 2 * np.abs(others).max()))
    if far.any():
        code = np.format_float_positional(values[k := far.argmax()], trim="-")
        raise ValueError(
            f"line {lines[k]}: {code} looks like the mark of a gap. "
            + marked(f"If so, set `missing=[{code}]`. If it is a value, list the marks that the ")
            + marked("file does have, as in `missing=['NA']`.")
        )


class Missing:
    """The argument ``missing``: ``None``, "skip", or further markers, which skip too."""

    def __init__(self, given: Any) -> None:
        self.skips = given is not None
        listed = isinstance(given, Iterable) and not isinstance(given, str | bytes)
        markers = list(given) if listed else []
        is_valid = all(isinstance(marker, str | Real) for marker in markers)
        if not (is_valid if listed else given in (None, "skip")):
            rule = marked("`missing` must be 'skip' or a list of markers such as [-99.99]")
            raise ValueError(rule + f", not {given!r}.")
        self.words, self.numbers = [str(marker).strip() for marker in markers], []
        for word in self.words:
            with contextlib.suppress(ValueError):
                self.numbers.append(float(word))

    def among(self, cells: np.ndarray, usual: bool) -> np.ndarray:
        """Which cells are empty or listed, or, if ``usual``, are a marker such as NA."""
        return among(cells, {"", *self.words, *(_MARKERS_IN_ANY_CASE if usual else ())})

    def settle(self, gaps: np.ndarray, lines: np.ndarray, text: np.ndarray, what: str) -> None:
        """Refuse these gaps or tell of them. ``text`` has the cells, each a ``what``."""
        if not gaps.any():
            return
        cell, line = str(text[int(gaps.argmax())]), lines[gaps.argmax()]
        if not self.skips:
            cause = f"{cell!r} is not a number" if cell else f"the {what} is missing"
            way_out = marked("Set `missing='skip'` to leave such rows out.")
            raise ValueError(f"line {line}: {cause}. " + way_out)
        if gaps.all():
            raise ValueError(f"every {what} is missing.")
        note(f"Missing {what}s are left out: {gaps.sum():,} of {len(gaps):,}, from line {line}.")


class Spelled(tuple):
    """Labels stay text. Only a question about their size reads them, with the file's own marks."""

    lines: np.ndarray
    marks: Marks

    @classmethod
    def of(cls, labels: list, lines: np.ndarray, marks: Marks) -> "Spelled":
        """The labels, with a line of each."""
        spelled = cls(labels)
        spelled.lines, spelled.marks = lines, marks
        return spelled

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """The number of each, or ``None`` if they are not a column of numbers."""
        try:
            return numbers(np.array(self, object), self.lines, self.marks)
        except ValueError:
            if all(map(is_number, self)) and any("," in label for label in self):
                raise
            return None
