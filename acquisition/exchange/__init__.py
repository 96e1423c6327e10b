"""Read the files in which other tools keep their corrections."""
