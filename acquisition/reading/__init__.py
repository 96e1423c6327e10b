"""The one reader of a recording and its results. Start at `reader.Reader`."""
