"""A plan as files: GeoJSON for programs, GPX for the plotter, and a map and page for people."""
