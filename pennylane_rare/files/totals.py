"""Rows that are sums of other rows."""

import math
import re

import numpy as np

from ..arguments import marked
from .layout import note
from .spelling import passing

_WORD = (
    r"(grand |sub-? ?)?(totals?|sum|summe|(ins)?gesamt(summe|ergebnis)?|somme|suma|totale|totaal"
    r"|total général|итого|合计|合計)\W*"
)
_TOTAL = re.compile(_WORD, re.IGNORECASE)
NAMED = re.compile(rf"(?i)^(?:{_WORD}|(sub-?)?total\b.*|.*\b(sub-?)?total\W*)$")
_STEMS = ("tot", "sum", "somme", "gesamt", "итого", "合")  # whatever `NAMED` matches holds one
_MAYBE = re.compile(r"(?i)|all\b.*|overall|.*\b(total|sum)\b.*")
_DEPTH = 60  # groups that one subtotal may span
_MOST_GROUPED = 100_000  # rows
_SUMMARY = re.compile(r"(?i)(average|mean|median|min|max)\W*")


def named_totals(cells: np.ndarray) -> np.ndarray:
    """The rows that are named as totals. The pattern is slow, and most files need not see it."""
    text = " ".join(cells.tolist()).lower()
    if not any(stem in text for stem in _STEMS):
        return np.zeros(0, int)
    return np.flatnonzero(passing(cells, NAMED.match))


def total_rows(
    values: np.ndarray, names: dict[int, str], lines: np.ndarray, observed: bool, told: bool
) -> list[int]:
    """The rows to leave out. One that is more likely a total than not is refused.

    Args:
        values: The numbers that would be summed, with NaN for those that are missing.
        names: The names of the first and the last row, and of all that match `NAMED`.
        observed: Whether the rows are observations, among which "total" may be a category.
        told: Whether the last total has been taken off already.
    """
    last, parts = len(values) - 1, np.nan_to_num(values)
    whole = parts.sum()
    named = [k for k in sorted(names) if NAMED.match(names[k])]
    sure = [k for k in named if _TOTAL.fullmatch(names[k])]
    ends = [k for k in (last, 0) if k in names and not told and _MAYBE.fullmatch(names[k])]
    ends = [k for k in ends if not observed or (k == last > 1 and values[k] != 0)]
    tries = [sorted({*named, *ends}), named, sure, *([k] for k in ends)]
    found = next((rows for rows in tries if rows and _are_sums(values, rows, observed)), [])
    if not found and sure == [last] and last and np.isnan(values[last]):  # no sum to check
        found = sure
    if found:
        more = f" with {len(found) - 1:,} more" if found[1:] else ""
        note(
            f"line {lines[found[-1]]} is a total of other rows, and is left out{more}. "
            + marked("Set `totals=False` to keep every row.")
        )
    left = sorted(set(named) - set(found))
    for k in () if observed or told else set(left) & set(sure):
        if not _reads_as_a_word(names[k], parts, k):
            raise ValueError(
                f"line {lines[k]}: {names[k].casefold()!r} looks like a total, but the other rows "
                f"sum to {whole - parts[sure].sum():g}. "
                + marked("Delete the row, or set `totals=False` if it is an event.")
            )
    if last not in found and observed and _SUMMARY.fullmatch(names.get(last, "")):
        raise ValueError(
            f"line {lines[last]}: {names[last]!r} looks like a summary of the other rows. "
            + marked("Set `totals=True` to drop it, or `totals=False` if it is an observation.")
        )
    if left:
        note(
            f"line {lines[left[-1]]}: {names[left[-1]]!r} is not the sum of other rows, and is kept"
            + marked(
                ". Set `totals=False` if that is right, or `totals=True` to drop the last row."
            )
        )
    elif not (found or told) and last > 2 and abs(2 * parts[last] - whole) < 1e-4 * abs(whole):
        raise ValueError(
            f"line {lines[last]} equals the sum of the others. "
            + marked("Set `totals=True` to drop it, or `totals=False` if it is no total.")
        )
    elif not (found or observed) and (sums := _unnamed_sums(parts)):
        raise ValueError(
            f"line {lines[sums[0]]} and {len(sums) - 1:,} more each equal the sum of the rows "
            + marked("above them. Delete them if they are subtotals, or set `totals=False`.")
        )
    return found


def _reads_as_a_word(name: str, parts: np.ndarray, row: int) -> bool:
    """Whether "total" is one word in a list of words. Two signs out of three decide it."""
    has_rows_below = row < len(parts) - 1
    is_less_than_a_part = bool(parts[row] < parts[:row].max(initial=0))
    return has_rows_below + is_less_than_a_part + name.islower() >= 2


def require_no_whole(weights: np.ndarray, labels: list[str], rows: int) -> None:
    """Refuse a label such as "All hazards" whose ``rows`` weigh as much as all others."""
    k, whole = int(weights.argmax()), weights.sum()
    is_named, are_groups = labels[k] and _MAYBE.fullmatch(labels[k]), rows >= 2 * len(labels) > 6
    slack = 0.01 if is_named else 1e-4 * are_groups
    if len(labels) > 2 and abs(2 * weights[k] - whole) < slack * whole / 2:
        raise ValueError(
            f"{labels[k]!r} weighs as much as all other labels together. "
            + marked("Delete its rows if it is their total, or set `totals=False`.")
        )


def _unnamed_sums(parts: np.ndarray) -> list[int]:
    """The last rows of several groups that fill the table, if each sums the rest of its group."""
    rows, start, total = [], 0, 0.0
    for k, part in enumerate(parts.tolist() if len(parts) <= _MOST_GROUPED else ()):
        if k > start + 1 and total and math.isclose(part, total, rel_tol=1e-4):
            rows.append(k)
            start, total = k + 1, 0.0
        else:
            total += part
    return rows if len(rows) > 1 and start == len(parts) else []


def _are_sums(values: np.ndarray, rows: list[int], observed: bool) -> bool:
    """Whether each row sums all other rows, or its group. Groups lie all above or all below."""
    parts = np.nan_to_num(values)
    parts[rows] = 0
    groups = np.add.reduceat(parts, [0, *rows])
    whole, above, below = (
        np.isclose(values[rows], sums, 0.01, 0) for sums in (parts.sum(), groups[:-1], groups[1:])
    )
    runs = groups[:-1]
    for depth in range(1, min(len(rows), _DEPTH)):  # a subtotal of subtotals spans several groups
        runs = runs + np.r_[np.zeros(depth), groups[: -1 - depth]]
        above |= np.isclose(values[rows], runs, 0.01, 0)
    on_top = rows[0] == 0 and not observed
    return parts.any() and ((whole | above).all() or (on_top and (whole | below).all()))
