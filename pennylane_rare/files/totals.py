"""Rows that are sums of other rows."""

import re

import numpy as np

from .cells import note

_WORD = (
    r"(grand |sub-? ?)?(totals?|sum|summe|(ins)?gesamt(summe|ergebnis)?|somme|suma|totale|totaal"
    r"|total général|итого|合计|合計)\W*"
)
_TOTAL = re.compile(_WORD, re.IGNORECASE)
NAMED = re.compile(rf"(?i)^(?:{_WORD}|(sub-?)?total\b.*|.*\b(sub-?)?total\W*)$")
_MAYBE = re.compile(r"(?i)|all\b.*|overall|.*\b(total|sum)\b.*")
_SUMMARY = re.compile(r"(?i)(average|mean|median|min|max)\W*")


def total_rows(
    values: np.ndarray, names: dict[int, str], lines: np.ndarray, observed: bool, told: bool
) -> list[int]:
    """The rows to leave out. One that is merely suspect is kept, with a warning.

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
    found = next((rows for rows in tries if rows and _are_sums(parts, rows)), [])
    if found:
        more = f" with {len(found) - 1:,} more" if found[1:] else ""
        note(
            f"line {lines[found[-1]]} is a total of other rows, and is left out{more}. Set totals "
            "to false to keep every row."
        )
    left = sorted(set(named) - set(found))
    for k in () if observed or told else set(left) & set(sure):
        # A total is no smaller than its parts, so in a list of words this is one of them.
        if not (parts[k] < parts[:k].max(initial=0) and (k < last or names[k].islower())):
            raise ValueError(
                f"line {lines[k]}: {names[k].casefold()!r} looks like a total, but the other rows "
                f"sum to {whole - parts[sure].sum():g}. Delete the row, or set totals to "
                "false if it is an event."
            )
    if last not in found and observed and _SUMMARY.fullmatch(names.get(last, "")):
        left.append(last)
    if left:
        note(
            f"line {lines[left[-1]]}: {names[left[-1]]!r} is not the sum of other rows, and is "
            "kept. Set totals to false if that is right, or to true to drop the last row."
        )
    elif not (found or told) and last > 2 and abs(2 * parts[last] - whole) < 1e-4 * abs(whole):
        note(
            f"line {lines[last]} equals the sum of the others, but is kept. Set totals to drop it."
        )
    return found


def _are_sums(values: np.ndarray, rows: list[int]) -> bool:
    """Whether each row sums all other rows, or its group. Groups lie all above or all below."""
    parts = values.copy()
    parts[rows] = 0
    groups = np.add.reduceat(parts, [0, *rows])
    whole, above, below = (
        np.isclose(values[rows], sums, 0.01, 0) for sums in (parts.sum(), groups[:-1], groups[1:])
    )
    return len(rows) < len(values) and (
        (whole | above).all() or (rows[0] == 0 and (whole | below).all())
    )
