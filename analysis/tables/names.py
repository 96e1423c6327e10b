"""Columns' names, without what does not matter in them."""

import re
import unicodedata


def name_key(name: str) -> str:
    """What is left of a name without its case, spacing and punctuation: `Area (km²)` is `areakm2`."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", name) or name.strip()


def without_unit(name: str) -> str:
    """`Depth (m)` as `Depth`."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", name)
