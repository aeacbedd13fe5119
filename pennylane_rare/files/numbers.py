"""The numbers that a column of text spells."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import HEAD, ORNAMENTS, SPELLINGS, is_number, note

_ACCOUNTS = {r"^\( *(.*?) *\)$": r"-\1", r"^([\d.,]+)-$": r"-\1"}
_TO_PLAIN = {".": {"[, '+]": ""}, ",": {"[. '+]": "", ",": "."}}
_NINES = [float("9" * whole + "." + "9" * part) for whole in range(2, 8) for part in range(4)]


def matches(text: pa.ChunkedArray, pattern: str) -> np.ndarray:
    """Which cells the pattern matches in full."""
    return np.asarray(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def numbers(
    cells: pa.ChunkedArray,
    exact: np.ndarray | None,
    lines: np.ndarray,
    decimal: str | None,
    delimiter: str | None,
    has_comma: bool,
) -> np.ndarray:
    """A column's numbers, with NaN for a null. One decimal mark must suit them all.

    ``exact`` has the value of each cell that the file stores as a number, and otherwise NaN.
    ``has_comma`` says whether another column shows a decimal comma.
    """

    def cell(k: np.integer | int) -> str:
        return f"line {lines[k]}: {cells[int(k)].as_py()[:60]!r}"

    if exact is None and (cast := by_cast(cells, decimal)) is not None:
        return cast
    absent = np.asarray(cells.is_null())
    untyped = absent if exact is None else absent | ~np.isnan(exact)
    text = pc.if_else(untyped, "0", cells) if untyped.any() else cells
    is_bare = matches(text, "[-0-9.eE]*").all()
    text = text if is_bare else _replaced(text, ORNAMENTS | _ACCOUNTS)
    fits = {mark: matches(text, SPELLINGS[mark]) for mark in decimal or ".,"}
    marks = [mark for mark, fit in fits.items() if fit.all()]
    if not marks:
        k = max(int(fit.argmin()) for fit in fits.values())
        if is_number(cells[k].as_py()):
            raise ValueError(f"{cell(k)} does not have the column's decimal mark.")
        raise ValueError(f"{cell(k)} is not a number. If it marks a gap, list it in missing=.")
    mark = marks[0]
    if len(marks) == 2 and (marked := matches(text, ".*[.,].*")).any():
        # Every mark has three digits behind it. Beside whole numbers it more likely groups them.
        k = int(marked.argmax())
        seen, other = ".," if "." in text[k].as_py() else ",."
        whole = matches(text, r"\d\d+|[1-9]").any()
        whole |= exact is not None and bool(((exact % 1 == 0) & (exact > 0)).any())
        grouping = (seen == ",") if delimiter == "," else whole
        mark = "," if has_comma else other if grouping else seen
        is_usual = grouping and delimiter == ","
        if has_comma or ((whole or seen == "," or delimiter == ";") and not is_usual):
            value = float(_replaced(text[k : k + 1], _TO_PLAIN[mark])[0].as_py())
            note(f"{cell(k)} is read as {value:g}. Set decimal if that is wrong.")
    plain = text if is_bare and mark == "." else _replaced(text, _TO_PLAIN[mark])
    values = np.where(untyped, np.nan if exact is None else exact, plain.cast(pa.float64()))
    values[absent] = np.nan
    if np.isinf(values).any():
        raise ValueError(f"{cell(np.isinf(values).argmax())} is not a finite number.")
    if not is_bare or exact is not None:
        percent = matches(cells.fill_null(""), r".*%\)?")
        if percent.any() and (odd := ~percent & ~absent & (values != 0)).any():
            raise ValueError(f"{cell(odd.argmax())} stands among percentages, but has no %.")
    return values


def by_cast(cells: pa.ChunkedArray, decimal: str | None) -> np.ndarray | None:
    """Plain numbers need no pattern: those with no point, or with one that groups no thousands."""
    try:
        values = np.require(cells.cast(pa.float64()), requirements="W")
    except pa.ArrowInvalid:
        return None
    if np.count_nonzero(~np.isfinite(values)) > cells.null_count:
        return None
    is_point = decimal != "," and not matches(cells[:HEAD].fill_null("0"), SPELLINGS[","]).all()
    return values if is_point or not pc.any(pc.match_substring(cells, ".")).as_py() else None


def _replaced(text: pa.ChunkedArray, changes: dict[str, str]) -> pa.ChunkedArray:
    for old, new in changes.items():
        if pc.any(pc.match_substring_regex(text, old)).as_py():  # far quicker than replacing
            text = pc.replace_substring_regex(text, old, new)
    return text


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
            f"line {lines[k]}: {code} looks like the mark of a gap. If so, set missing=[{code}]. "
            "If it is a value, list the marks that the file does have, as in missing=['NA']."
        )
