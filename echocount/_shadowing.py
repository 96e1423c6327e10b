"""Our packages have everyday names, so a user's own `analysis.py` can hide one."""

from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("hw_config", "dsp", "acquisition", "firmware_sim", "analysis")


def refuse_hidden_packages() -> None:
    """Raise ImportError, in plain words, if Python would import something else in place of ours."""
    home = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec is None:
            raise ImportError(f"echocount's package '{name}' is missing. Install echocount again.")
        found = Path(spec.origin or next(iter(spec.submodule_search_locations or [name]))).resolve()
        if found != home / name / "__init__.py":
            raise ImportError(
                f"{found} hides echocount's own package '{name}'. "
                f"Rename it (to my_{name}, say), or run from another folder."
            )
