"""Exports of every ping's samples."""
