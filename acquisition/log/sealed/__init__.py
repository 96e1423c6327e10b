"""A sealed segment: plain HDF5, followed by checksums and parity. docs/formats.md has the layout."""
