"""Keep Python's garbage collector from stopping the loop for longer than a serial port's buffer lasts."""

import gc

_NEVER = 1 << 30


class Collector:
    """A full collection visits every object, and with Numba loaded that stops all threads for 0.2 s.

    So there is none while things are being loaded, and later ones leave out all that was.
    """

    def __init__(self) -> None:
        self._usual = gc.get_threshold()
        gc.set_threshold(*self._usual[:2], _NEVER)

    def loaded(self) -> None:
        """All that is in memory now is taken to stay."""
        gc.freeze()
        self._restore()

    def close(self) -> None:
        """Leave the collector as it was."""
        self._restore()
        gc.unfreeze()

    def _restore(self) -> None:
        if self._usual[2] != _NEVER:  # else another loop was loading when this one began, and will restore it
            gc.set_threshold(*self._usual)
