"""Which of a count's layers can be added up."""

from collections.abc import Iterable

from hw_config.specs import parse_layer


def layers_apart(names: Iterable[str]) -> list[str]:
    """The thickest layer, and then each that overlaps none so far, in order of depth or height."""
    layers, kept = {name: parse_layer(name) for name in names}, list[str]()
    for name in sorted(layers, key=lambda name: layers[name].near_m - layers[name].far_m):
        new = layers[name]
        if all(
            old.from_seabed == new.from_seabed and (old.far_m <= new.near_m or new.far_m <= old.near_m)
            for old in map(layers.__getitem__, kept)
        ):
            kept.append(name)
    return sorted(kept, key=layers.__getitem__)
