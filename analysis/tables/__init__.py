"""The one reader and writer of tables. See docs/tables.md."""

from analysis.tables.decoding import read_text
from analysis.tables.names import name_key
from analysis.tables.reading import read_table
from analysis.tables.table import Table, TableSource
from analysis.tables.writing import write_table

__all__ = ["Table", "TableSource", "name_key", "read_table", "read_text", "write_table"]
