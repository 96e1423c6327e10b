"""Count fish from an echo sounder, and estimate abundance. See docs/api.md.

Names load on first use, so that importing echocount costs nothing and `acquire` loads no statistics.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from echocount._shadowing import refuse_hidden_packages
from echocount._version import __version__ as __version__

refuse_hidden_packages()

# Each of these modules lists its public names in `__all__`. Lightest first.
_TOPICS = (
    "recordings",
    "reading",
    "counting",
    "live",
    "watching",
    "reviewing",
    "emulation",
    "trawling",
    "exports",
    "calibration",
    "survey",
    "planning",
    "mapping",
    "stock",
    "demonstration",
)


def _public_names() -> list[str]:
    return [name for topic in _TOPICS for name in import_module(f"echocount.api.{topic}").__all__]


def _load(name: str) -> Any:
    if name == "__all__":
        return _public_names()
    if not name.startswith("_"):
        for topic in _TOPICS:
            module = import_module(f"echocount.api.{topic}")
            if name in module.__all__:
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module 'echocount' has no attribute '{name}'")


# Editors and type checkers follow these imports. They must not see `__getattr__`, or any name would pass.
if TYPE_CHECKING:
    from echocount.api.calibration import *
    from echocount.api.counting import *
    from echocount.api.demonstration import *
    from echocount.api.emulation import *
    from echocount.api.exports import *
    from echocount.api.live import *
    from echocount.api.mapping import *
    from echocount.api.planning import *
    from echocount.api.reading import *
    from echocount.api.recordings import *
    from echocount.api.reviewing import *
    from echocount.api.stock import *
    from echocount.api.survey import *
    from echocount.api.trawling import *
    from echocount.api.watching import *
else:
    __getattr__, __dir__ = _load, _public_names
