"""From a file, whatever its kind, to a table."""

from pathlib import Path

import pandas as pd

from analysis.errors import DataError
from analysis.tables.exchange.documents import ACOUSTIC, open_documents
from analysis.tables.exchange.nasc import read_nasc
from analysis.tables.kinds import refuse_known_text
from analysis.tables.layout import find_layout
from analysis.tables.table import Table, TableSource

_OUR_INTERVALS = "start,end,channel,"


def read_table(source: TableSource) -> Table:
    """Read a CSV, text or .xlsx file however it was saved, or an ICES or NMD acoustic file.

    A DataFrame is wrapped as it is.
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        return Table(source.reset_index(drop=not any(source.index.names)), "the table")
    path = Path(source)
    notes: list[str] = []
    documents = open_documents(path, notes)
    if acoustic := [document for document in documents if document.kind in ACOUSTIC]:
        return read_nasc(acoustic, str(path), notes)
    if kind := documents[0].kind:
        raise DataError(
            f"{path} is {kind.value}, which is not read as a table. Give it to `estimate --trawl`."
        )
    text = documents[0].text
    refuse_known_text(text, str(path))
    growing = text.startswith(_OUR_INTERVALS) and _is_torn(text)
    if growing:
        notes.append(f"{path}: the last line is unfinished, and was left out.")
    return Table(find_layout(text, str(path), notes, growing), str(path), notes)


def _is_torn(text: str) -> bool:
    """Whether the last line of our own intervals.csv was caught half written."""
    last = text[text.rfind("\n") + 1 :]
    return bool(last) and last.count(",") < text.count(",", 0, text.find("\n"))
