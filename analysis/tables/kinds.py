"""Files of fisheries programs that are not one plain table. They are named, so that nobody has to guess."""

import re

from analysis.errors import DataError

_HEAD_CHARACTERS = 4000
_AS_TABLES = "Give `assess` a folder of CSV tables or of Lowestoft files."

# What the start of the file matches, what it is, and the cure.
_TEXTS = (
    (r"\A\s*VPA/ADAPT V", "an input file of the NOAA Toolbox's VPA/ADAPT", _AS_TABLES),
    (r"\A\s*#\s*ASAP VERSION", "an input file of the NOAA Toolbox's ASAP", _AS_TABLES),
    (r"\A\s*(AGEPRO VERSION|ASPIC-V)", "an input file of the NOAA Toolbox", _AS_TABLES),
    (r"(?m)\A(#.*\n|\s*\n)*.*structure\(list\(", "an R object, such as the Toolbox's .rdat", _AS_TABLES),
    (r"\A#V3\.\d\d", "a Stock Synthesis file", _AS_TABLES),
    (
        r"\A.*\n[ \t]*\d[ \t,]+\d+.*\n[ \t]*\d{4}[ \t,]+\d{4}\s*\n[ \t]*\d+[ \t,]+\d+\s*\n[ \t]*[1235]\s*\n",
        "a Lowestoft stock file",
        "Give its folder to `assess`.",
    ),
    (r"\AEVBD \d", "an Echoview line (.evl)", "Give it to `replay --seabed`."),
    (r"\AEVRG \d", "a file of Echoview regions (.evr)", "Give it to `replay --regions`."),
    (
        r"ECHOVIEW CALIBRATION SUPPLEMENT",
        "an Echoview calibration (.ecs)",
        "Give it to `replay --calibration`.",
    ),
    (r"\A.*\t\"?(MULTI)?POLYGON ?\(\(", "a file of StoX strata", "Give it to --strata."),
)
_BYTES = (
    (b"\x00\x00\x27\x0a", "a shapefile", "Give it to --strata."),
    (b"\x89HDF", "an HDF5 or netCDF file", "Export a table from it, as CSV."),
    (b"CDF\x01", "a netCDF file", "Export a table from it, as CSV."),
    (b"CDF\x02", "a netCDF file", "Export a table from it, as CSV."),
    (b"SQLite format 3", "an SQLite database or a GeoPackage", "Export it as CSV, or strata as GeoJSON."),
    (b"\x00\x01\x00\x00Standard ", "an Access database", "Export the table as CSV or .xlsx."),
    (b"PAR1\x15", "a Parquet file", "Save it as CSV, or pass a DataFrame from Python."),
    (b"RDX2\n", "an R workspace", "Save the table with write.csv."),
    (b"RDX3\n", "an R workspace", "Save the table with write.csv."),
    (b"X\n\x00\x00\x00", "an R object (.rds)", "Save the table with write.csv."),
    (b"MATLAB 5.0", "a MATLAB file", "Save the table with writetable."),
    (b"%PDF-", "a PDF document", "Copy the table into a spreadsheet."),
)


def refuse_known_bytes(data: bytes, origin: str) -> None:
    """Name a binary file that is no table."""
    for start, kind, cure in _BYTES:
        if data.startswith(start):
            raise DataError(f"{origin} is {kind}, not a table. {cure}")


def refuse_known_text(text: str, origin: str) -> None:
    """Name a text file that is not one table."""
    for pattern, kind, cure in _TEXTS:
        if re.search(pattern, text[:_HEAD_CHARACTERS]):
            raise DataError(f"{origin} is {kind}, which is not read as a table. {cure}")
    if text.startswith(("RecordType", "HH,")) and "\nHL," in text and "\nHH," in "\n" + text:
        raise DataError(
            f"{origin} is a DATRAS exchange file, of several tables. "
            "Download CPUE per length per haul, or save the HL records alone."
        )
