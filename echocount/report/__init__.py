"""The HTML report of an estimate."""

from echocount.report.page import render

__all__ = ["render"]
