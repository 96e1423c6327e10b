"""ICES and NMD biotic files, as hauls, samples and measured fish. See docs/tables.md."""

from analysis.trawl.formats.files import find_biotic, read_biotic

__all__ = ["find_biotic", "read_biotic"]
