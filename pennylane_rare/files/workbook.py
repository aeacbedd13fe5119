"""A sheet of an .xlsx workbook, with its numbers as they are shown."""

import io
import re
from typing import Any

from ..silence import no_warnings
from .cells import UNSAVED, CellGrid, Row, Stored, note
from .layout import Refusal, readable
from .records import as_cell

_MAX_CELLS = 20_000_000
_SAVE_AGAIN = "Save it again from a spreadsheet, as a plain Excel workbook or as CSV."


def from_workbook(data: bytes, name: str | None) -> CellGrid:
    """The sheet of this name, or else the first visible one with data."""
    import openpyxl  # slow to import

    def opened(**how: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, **how)

    # It warns of styles and extensions that it drops.
    with readable(".xlsx workbook", _SAVE_AGAIN), no_warnings():
        book = opened(data_only=True)
        sheets = {s.title: s for s in book.worksheets if name or s.sheet_state == "visible"}
        wanted = [t for t in sheets if name is None or t.casefold() == name.casefold()]
        filled = ((t, rows) for t in wanted if (rows := _rows(sheets[t], opened)))
        title, rows = next(filled, ("", []))
    if not sheets:
        raise ValueError(f"no visible sheet is found: it may be Strict Open XML. {_SAVE_AGAIN}")
    if not wanted:
        raise ValueError(f"there is no sheet {name!r}, only {list(sheets)}.")
    if len(wanted) > 1:
        note(f"The sheet {title!r} is read, out of {wanted}. Set sheet to choose another.")
    return CellGrid(rows, f"the sheet {title!r}")


def _rows(sheet: Any, opened: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    rows, blanks, count = [], set[tuple[int, int]](), 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if (count := count + len(cells) + 1) > _MAX_CELLS:
            raise Refusal(f"the sheet is above the limit of {_MAX_CELLS:,} cells.")
        rows.append((line, [_shown(cell) for cell in cells]))
        written = (cell for cell in cells if hasattr(cell, "row") and cell.data_type == "n")
        blanks.update((line, cell.column) for cell in written if cell.value is None)
    if blanks:  # Only a second reading tells a formula without a value from an empty cell.
        (formulas := opened()[sheet.title]).reset_dimensions()
        for line, cells in enumerate(formulas.iter_rows(max_row=max(blanks)[0]), 1):
            for cell in cells:
                if cell.data_type == "f" and (line, cell.column) in blanks:
                    rows[line - 1][1][cell.column - 1] = UNSAVED
    return [row for row in rows if any(row[1])]


def _shown(cell: Any) -> str:
    """The cell as the spreadsheet shows it, where that is 007 or 2.5%."""
    text = as_cell(cell.value)
    if isinstance(text, Stored):
        # Quoted and escaped characters are only decoration: such a % does not scale.
        style = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", cell.number_format).split(";")[0]
        if "%" in style:
            sign, digits = "+" * ("+" in cell.number_format[:2]), re.search(r"\.([0#?]*)|$", style)
            places = len(digits[1] or "") if digits else 0
            return Stored(f"{cell.value:{sign}.{places}%}", 100 * cell.value)
        if re.fullmatch("00+", cell.number_format):
            return Stored(text.zfill(len(cell.number_format)))
    return text
