"""A CSV file or a workbook as rows of text. No cell is interpreted here, so 007 and 1E5 stay as they were typed."""

import csv
import datetime
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from optimizer.files.tables.encoding import decode_text
from optimizer.files.tables.numbers import parse_number
from optimizer.problems import refuse

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_ROWS = 600_000
MAX_CELLS = 10_000_000

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)\b", re.IGNORECASE)
_GUARDED_TEXT = re.compile(r"'+[=+\-@]")
_TOO_LARGE = "Remove the rows, columns and sheets that are not needed."


class Row(NamedTuple):
    number: int  # as a spreadsheet numbers it
    cells: tuple[str, ...]
    sheet: str = ""  # only in a table that joins several

    @property
    def label(self) -> str:
        return f"{self.number} of sheet {self.sheet}" if self.sheet else str(self.number)

    def file_in(self, file: str) -> str:
        return f"{file}, sheet {self.sheet}" if self.sheet else file

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, with each cell trimmed and no empty cells at their ends."""

    file: str  # how messages name it, with the sheet's name for a workbook
    name: str  # the sheet's name, or the file's without its ending
    rows: tuple[Row, ...]
    delimiter: str  # empty for a workbook


def read_bytes(path: Path, file: str = "") -> bytes:
    """A file's content, within the size limit."""
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        refuse(f"The file cannot be read: {error.strerror}.", "Check its name and permissions.", file=file or str(path))
    check_size(data, file or path.name)
    return data


def check_size(data: bytes, file: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        refuse(f"The file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.", _TOO_LARGE, file=file)


def read_sheets(data: bytes, file: str) -> list[Sheet]:
    """The one sheet of a text file, or each sheet of a workbook that holds anything. The content decides which."""
    check_size(data, file)
    sheets = _read_workbook(data, file) if data.startswith(_WORKBOOK_MARKS) else [_read_text(data, file)]
    if not any(sheet.rows for sheet in sheets):
        refuse("The file is empty.", "Check that the right file was saved.", file=file)
    return [sheet for sheet in sheets if sheet.rows]


def _rows(records: Iterable[Iterable[str]], file: str) -> tuple[Row, ...]:
    rows, size = [], 0
    for number, record in enumerate(records, start=1):
        cells = [cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, tuple(cells)))
            size += len(cells)
        if len(rows) > MAX_ROWS or size > MAX_CELLS:
            refuse(f"The table passes the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells.", _TOO_LARGE, file=file)
    return tuple(rows)


def _read_text(data: bytes, file: str) -> Sheet:
    text = decode_text(data, file)
    if _MARKUP.match(text):
        refuse("This is XML or a web page, not a table.", "Download it as CSV, or save it as .xlsx.", file=file)
    declared = _SEPARATOR_LINE.match(text)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _find_delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = _rows((map(_unguarded, record) for record in reader), file)
    except csv.Error:
        refuse("A quotation mark is never closed, or a cell is far too long.", "Check the quotes.", file=file)
    for row in rows[-1:]:
        if "\n" in row.cells[-1] and text.count('"') % 2:
            refuse("A quotation mark is never closed.", "Close it or remove it.", file=file, row=row.number)
    return Sheet(file, Path(file).stem, rows, delimiter)


def _unguarded(cell: str) -> str:
    """Undo what keeps a spreadsheet from taking text for a formula or a number: '=1+1 and ="007"."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and _GUARDED_TEXT.match(cell) else cell


def _find_delimiter(text: str) -> str:
    lines = [re.sub(r'"[^"]*"', "q", line) for line in islice(filter(str.strip, io.StringIO(text)), 300)]
    for delimiter in "\t;|":
        split = [index for index, line in enumerate(lines) if delimiter in line.strip(" \n")]
        if not split or len(split) < len(lines[split[0] :]) * 0.6 or len(split) < min(2, len(lines)):
            continue
        # A header of commas above rows of as many commas: the other mark is only part of some cell.
        commas = {lines[index].count(",") for index in (split[0] - 1, *split)}
        if split[0] == 0 or len(commas) > 1 or commas == {0}:
            return delimiter
    lines = [line.strip() for line in lines]
    return ";" if _is_one_column_of_numbers(lines) else " " if _is_spaced(lines) else ","


def _is_spaced(lines: list[str]) -> bool:
    """Whether nearly every line ends in a space and a number, and is not itself one number such as 1 234."""
    spaced = [line for line in lines if " " in line and parse_number(line.rpartition(" ")[2]) is not None]
    return (
        len(spaced) > 0.9 * len(lines)
        and not any("," in line for line in spaced)
        and not all(map(parse_number, spaced))
    )


def _is_one_column_of_numbers(lines: list[str]) -> bool:
    """Whether lines like 12,5 are numbers with a decimal comma, and not a counter beside a value."""
    with_comma = [line for line in lines if "," in line]
    if not with_comma or any(parse_number(line) is None for line in with_comma):
        return False
    heads = [line.partition(",")[0] for line in with_comma]
    return not (all(map(str.isdecimal, heads)) and all(int(b) - int(a) == 1 for a, b in pairwise(heads[:20])))


def _read_workbook(data: bytes, file: str) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_extent(data, file)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets, extents = [], []
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            extents.append((sheet.end[0] + 1, sheet.end[1] + 1) if sheet.end else (0, 0))
            _check_total(extents, file)
            rows = _rows((map(_cell_text, row) for row in sheet.to_python(False)), file)
            sheets.append(Sheet(f"{file}, sheet {name}", name, rows, ""))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        refuse("This is not a workbook that can be read.", "Save it as .xlsx without a password, or as CSV.", file=file)
    return sheets


def _check_total(extents: list[tuple[int, int]], file: str) -> None:
    """The limits hold for all sheets together, each counted up to its last filled row and column."""
    rows, cells = sum(height for height, _ in extents), sum(height * width for height, width in extents)
    if rows > MAX_ROWS or cells > MAX_CELLS:
        height, width = max(extents, key=lambda extent: extent[0] * extent[1])
        message = (
            f"The workbook passes the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells for all its sheets. "
            f"The largest so far spans {height:,} rows and {width:,} columns."
        )
        refuse(message, _TOO_LARGE, file=file)


def _check_extent(data: bytes, file: str) -> None:
    """The workbook reader fills the whole rectangle of a sheet, so one far-off cell would exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            refuse(f"The workbook unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB.", _TOO_LARGE, file=file)
        extents = []
        for name in archive.namelist():
            if "worksheets/" not in name:
                continue
            rows = columns = 0
            for filled in re.finditer(rb"""\br=["']([A-Z]{1,3})(\d{1,9})["'][^>/]*>""", archive.read(name)):
                rows = max(rows, int(filled[2]))
                columns = max(columns, sum((letter - 64) * 26**place for place, letter in enumerate(filled[1][::-1])))
            extents.append((rows, columns))
            _check_total(extents, file)


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        # Workbooks keep times as fractions of a day, which fall a hair short of the second.
        return (value + datetime.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return unicodedata.normalize("NFC", str(value))
