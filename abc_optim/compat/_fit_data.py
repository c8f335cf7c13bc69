"""The data of curve_fit: leaving out gaps, weighting residuals, and guessing scales."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._core.types import Array
from .._problem.constraints.definitions import ConstraintOutputError
from .._problem.residuals import split_complex


def read_data(xdata: Any, ydata: Any, sigma: Any, omits_nan: bool) -> tuple[Any, Array, Any]:
    """Return the data without their masked rows and, if asked, without those that have a NaN."""
    is_array = isinstance(xdata, list | tuple | np.ndarray)  # any other is for the model to read
    x: Any = _as_numbers(xdata) if is_array else xdata
    y = np.atleast_1d(_as_numbers(ydata))
    sigma_given, sigma = sigma, None if sigma is None else _as_numbers(sigma)
    is_table = hasattr(xdata, "iloc")  # of pandas, with a row for each observation
    if is_table and xdata.ndim == 1 and str(xdata.dtype).startswith(("Float", "Int")):
        x = xdata.astype(float)
    is_gap = np.zeros(len(y), bool)
    for given, numbers in (xdata, x), (ydata, y), (sigma_given, sigma):
        if not isinstance(numbers, np.ndarray):
            gaps = np.transpose(numbers.isna()) if omits_nan and hasattr(numbers, "isna") else ()
        else:
            gaps = np.isnan(numbers) if omits_nan else np.ma.getmask(given)
        if numbers is sigma and np.ndim(gaps) == 2:
            gaps = np.diag(gaps)
        if np.shape(gaps)[-1:] == y.shape and y.size:
            is_gap |= np.reshape(np.asarray(gaps), (-1, len(y))).any(axis=0)
    if not is_gap.any():
        return x, y, sigma
    if sigma is not None and set(sigma.shape) == {len(y)}:
        sigma = sigma[np.ix_(*[~is_gap] * sigma.ndim)]
    return x.iloc[~is_gap] if is_table else np.asarray(x)[..., ~is_gap], y[~is_gap], sigma


def _as_numbers(given: Any) -> Array:
    """Return an array with NaN for each missing or masked number."""
    dtype = complex if np.iscomplexobj(given) else float
    if hasattr(given, "iloc"):
        return np.asarray(given.to_numpy(dtype, na_value=np.nan))
    return (
        np.ma.filled(given.astype(dtype), np.nan) if np.ma.isMA(given) else np.asarray(given, dtype)
    )


@dataclass
class Model:
    """A model with its data, as a function from parameters to weighted, real residuals."""

    f: Callable[..., Any]
    jac: Any
    xdata: Any
    ydata: Array
    sigma: Any  # the deviations, or the covariance

    def __post_init__(self) -> None:
        self._factor = None
        if self.sigma is not None and self.sigma.ndim == 2 and self.sigma.size > 1:
            self._factor = linalg.cholesky(self.sigma, lower=True)

    def __call__(self, parameters: Array) -> Any:
        try:
            return self.residuals(parameters)
        except (ArithmeticError, ValueError):  # math.exp raises where np.exp returns inf
            return np.full(self.ydata.size * (1 + np.iscomplexobj(self.ydata)), np.nan)

    @np.errstate(all="ignore")  # most models overflow somewhere
    def residuals(self, parameters: Array) -> Array:
        y, predicted = self.ydata, np.asarray(self.f(self.xdata, *parameters))
        if predicted.shape != y.shape and predicted.size != 1 and y.size != 1:
            if predicted.squeeze().shape != y.squeeze().shape:
                raise ValueError(
                    f"f returned shape {predicted.shape}, and ydata has shape {y.shape}."
                )
            predicted = predicted.reshape(y.shape)
        if predicted.dtype.kind == "c" and y.dtype.kind != "c":
            raise ConstraintOutputError(
                "f returned complex numbers, and ydata is real. Return a real part or a modulus, "
                "or make ydata complex."
            )
        return self.weigh((predicted - y).ravel())

    @np.errstate(all="ignore")
    def jacobian(self, parameters: Array) -> Array:
        given = self.jac(self.xdata, *parameters)
        matrix = np.asarray(
            given.toarray() if hasattr(given, "toarray") else given, self.ydata.dtype
        )
        return self.weigh(np.atleast_2d(matrix.T)).T

    def weigh(self, rows: Array) -> Array:
        if self._factor is not None:
            rows = linalg.solve_triangular(self._factor, rows.T, lower=True, check_finite=False).T
        elif self.sigma is not None:
            rows = rows / self.sigma.ravel()
        return split_complex(rows)


def trial_ranges(xdata: Any, ydata: Array) -> Array:
    """Return ranges in which parameters usually lie, one in each row. Common ones are repeated."""
    y = split_complex(ydata.ravel())
    height = abs(y).max()
    ranges = [(y.min(), y.max()), (0, 2 * np.ptp(y)), (0, 2 * height), (-2 * height, 2 * height)]
    ranges += [(0, 2), (-4, 4)]  # powers and phases
    with suppress(TypeError, ValueError), np.errstate(all="ignore"):  # xdata may be any object
        table = np.asarray(xdata, float)
        table = table.T if hasattr(xdata, "columns") else np.atleast_1d(table)
        for x in table.reshape(-1, table.shape[-1])[:5]:
            span, place = np.ptp(x), x[ydata.argmax()] if x.shape == ydata.shape else x.mean()
            ranges += [(x.min(), x.max())] * 2 + [(place - span / 20, place + span / 20)]
            ranges += [(0, span), (0, span / 5), (0, span / 30)]  # widths and periods
            ranges += [(-5 / span, 5 / span), (0, 5 / span), (0, 30 / span)]  # rates
            ranges += [(0, 0.5 * len(x) / span), (0, np.pi * len(x) / span)]  # up to Nyquist's
            ranges += [(-height / span, height / span), (0, height * span)]  # slopes and areas
    table = np.array(ranges, float)
    usable: Array = table[np.isfinite(table).all(axis=1) & (table[:, 0] < table[:, 1])]
    return usable
