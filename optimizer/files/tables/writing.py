"""Tables for spreadsheets, in which users' text stays text and reads back unchanged."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

Cell = str | float | bool | None

_FORMULA = re.compile(r"'*[=+\-@]")


def _csv_cell(value: Cell) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value).removesuffix(".0")


def write_csv(rows: Iterable[Sequence[Cell]]) -> bytes:
    """UTF-8 CSV. Text that a spreadsheet would run as a formula gets an apostrophe, which the reader takes off."""
    stream = io.StringIO()
    for row in rows:
        cells = [_csv_cell(value) for value in row]
        # Unquoted, these marks could be taken for the delimiter.
        quoted = re.search(r"[;|\t]", "".join(cells))
        csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL).writerow(cells)
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8


def write_workbook(sheets: Mapping[str, Sequence[Sequence[Cell]]]) -> bytes:
    """An .xlsx file with a bold, frozen first row on each sheet. Columns of text are formatted as text."""
    import xlsxwriter

    stream = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(stream, options) as workbook:
        bold, as_text = workbook.add_format({"bold": True}), workbook.add_format({"num_format": "@"})
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column in range(max(map(len, rows), default=0)):
                cells = [row[column] for row in rows if column < len(row)]
                width = min(90, max(len(str(cell or "")) for cell in cells) + 3)
                sheet.set_column(column, column, width, as_text if isinstance(cells[-1], str) else None)
            for index, row in enumerate(rows):
                for column, value in enumerate(row):
                    write = sheet.write_string if isinstance(value, str) else sheet.write
                    write(index, column, value, None if index else bold)
    return stream.getvalue()
