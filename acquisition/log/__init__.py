"""The raw log: pings go to a journal at once, and another process seals each segment into HDF5."""
