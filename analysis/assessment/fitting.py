"""Least squares for models that work out many trial solutions in one pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from analysis.errors import DataError

Floats = NDArray[np.float64]
Model = Callable[[Floats], Floats]
"""Takes parameters as [trial, parameter], and gives values as [trial, value]."""

_STEP = 1e-5
# A log parameter with a standard error above this is not known to within a factor of 20,000 either way.
_MAX_LOG_SE = 5.0


@dataclass(frozen=True)
class Solution:
    """Log parameters with the least sum of squares, and their covariance (J'J)⁻¹·RSS/(n − p)."""

    parameters: Floats
    covariance: Floats
    residuals: Floats

    def standard_errors(self, quantity: Model) -> Floats:
        """Of quantities that follow from the parameters, by the delta method."""
        slopes = jacobian(quantity, self.parameters)
        return np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes), 0))


def jacobian(model: Model, parameters: Floats) -> Floats:
    """The slopes of the model's values, as [value, parameter], by central differences."""
    steps = _STEP * np.eye(parameters.size)
    above, below = np.split(model(np.vstack([parameters + steps, parameters - steps])), 2)
    return (above - below).T / (2 * _STEP)


def solve(residuals: Model, start: Floats, names: Sequence[str], cure: str) -> Solution:
    """Minimise the sum of squares, or say which of the named parameters the data cannot settle."""
    with np.errstate(all="ignore"):
        first = residuals(start[None])[0]
        if first.size <= start.size:
            raise DataError(
                f"the model is not identified: {first.size} observations for {start.size} parameters. {cure}"
            )
        if not np.isfinite(first).all():
            raise DataError(f"the fit did not converge: the model has no value where it starts. {cure}")
        try:
            found = optimize.least_squares(
                lambda trial: residuals(trial[None])[0],
                start,
                lambda trial: jacobian(residuals, trial),
                bounds=(start - 25, start + 25),
                ftol=1e-12,
                xtol=1e-10,
                gtol=1e-10,
                max_nfev=400,
            )
        except (ValueError, np.linalg.LinAlgError):
            raise DataError(f"the fit did not converge: it ran to impossible values. {cure}") from None
    _, sizes, directions = np.linalg.svd(found.jac, full_matrices=False)
    floor = 1e-7 * max(sizes[0], 1.0)
    inverse = (directions.T / np.maximum(sizes, floor) ** 2) @ directions
    covariance = inverse * (found.fun @ found.fun) / (first.size - start.size)
    # A direction in which nothing changes is undetermined even if the fit is perfect.
    loose = (np.abs(directions[sizes < floor]) > 0.05).any(axis=0) | (np.diag(covariance) > _MAX_LOG_SE**2)
    if loose.any():
        listed = [name for name, flag in zip(names, loose, strict=True) if flag]
        more = f" and {len(listed) - 4} more" if len(listed) > 4 else ""
        raise DataError(
            f"the model is not identified: the data do not determine {', '.join(listed[:4])}{more}. {cure}"
        )
    if not found.success:
        raise DataError(f"the fit did not converge in {found.nfev} steps. {cure}")
    return Solution(found.x, covariance, found.fun)


def solve_many(model: Model, targets: Floats, start: Floats) -> Floats:
    """Fit `model` to each row of `targets` at once, by Levenberg–Marquardt from a nearby solution.

    Returns the parameters as [row, parameter], with NaN in the rows that did not converge.
    """
    count, size = len(targets), start.size
    parameters, damping = np.tile(start, (count, 1)), np.full(count, 1e-4)
    offsets = np.vstack([np.zeros(size), 1e-6 * np.eye(size)])
    active, settled = np.arange(count), np.zeros(count, dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(100):
            values = model((parameters[active, None] + offsets).reshape(-1, size))
            values = values.reshape(active.size, size + 1, -1)
            errors, slopes = targets[active] - values[:, 0], (values[:, 1:] - values[:, :1]) / 1e-6
            normal = slopes @ slopes.transpose(0, 2, 1)
            normal += damping[active, None, None] * np.eye(size)
            step = np.linalg.solve(normal, slopes @ errors[..., None])[..., 0]
            longest = np.abs(step).max(axis=1)
            trial = parameters[active] + step / np.maximum(longest, 1)[:, None]
            better = ((targets[active] - model(trial)) ** 2).sum(axis=1) <= (errors**2).sum(axis=1)
            parameters[active[better]] = trial[better]
            damping[active] = np.where(better, np.maximum(damping[active] / 10, 1e-9), damping[active] * 30)
            astray = ~np.isfinite(longest) | (np.abs(parameters[active] - start).max(axis=1) > 10)
            settled[active] = (longest < 1e-5) & ~astray
            active = active[~settled[active] & ~astray]
            if not active.size:
                break
    parameters[~settled] = np.nan
    return parameters
