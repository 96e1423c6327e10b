"""Fuzzing: of the decoders with a million inputs each (`__main__`), and of the whole loop (`guided`)."""
