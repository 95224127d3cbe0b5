"""Tables as people really save them. Every CSV file and workbook that the program reads passes through here."""

from optimizer.files.tables.encoding import decode_text
from optimizer.files.tables.sheets import MAX_FILE_BYTES, MAX_ROWS, Row, Sheet, read_bytes, read_sheets
from optimizer.files.tables.table import Table, find_table, normalise_header, read_table, read_tables
from optimizer.files.tables.writing import write_csv, write_workbook

__all__ = [
    "MAX_FILE_BYTES",
    "MAX_ROWS",
    "Row",
    "Sheet",
    "Table",
    "decode_text",
    "find_table",
    "normalise_header",
    "read_bytes",
    "read_sheets",
    "read_table",
    "read_tables",
    "write_csv",
    "write_workbook",
]
