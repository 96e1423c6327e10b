"""A stock in the Lowestoft files of the VPA suite, which ICES working groups and SAM use."""

from analysis.assessment.lowestoft.tables import Lowestoft, find_lowestoft

__all__ = ["Lowestoft", "find_lowestoft"]
