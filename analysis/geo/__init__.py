"""Strata as polygons on the globe."""

from analysis.geo.polygons import area_nmi2, locate, read_polygons

__all__ = ["area_nmi2", "locate", "read_polygons"]
