"""What a sample is in a table whose rows may be parts of one, or alternatives. See docs/tables.md."""

from analysis.samples.choosing import Request, rows_where
from analysis.samples.gathering import Gathered, gather_samples

__all__ = ["Gathered", "Request", "gather_samples", "rows_where"]
