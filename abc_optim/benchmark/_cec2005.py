"""The 25 functions of CEC2005, without their bias, so that each minimum is 0.

P. N. Suganthan et al. (2005). Problem definitions and evaluation criteria for the CEC 2005
special session on real-parameter optimization. The shifts and matrices come from optproblems.
"""

from typing import Any

import numpy as np

from .._core.types import Array
from ._classic import Definition
from ._landscapes import Angular, Blend, Landscape, Moved, Noisy, Plain, Terraced

CEC2005 = {f"cec2005-f{number}": number for number in range(1, 26)}
_DIMENSIONS = (2, 10, 30, 50)

_FORMULAS = {
    1: "sphere",
    2: "schwefel12",
    3: "elliptic",
    4: "schwefel12",
    5: "schwefel221",
    6: "rosenbrock",
    7: "griewank",
    8: "ackley",
    9: "rastrigin",
    10: "rastrigin",
    11: "weierstrass",
    13: "griewank_rosenbrock",
    14: "expanded_schaffer",
}
# The parts of each composition, under the number of the first function that uses them. In a list of
# five, each name stands for two parts in a row.
_PARTS = {
    15: ["rastrigin", "weierstrass", "griewank", "ackley", "sphere"],
    18: ["ackley", "rastrigin", "sphere", "weierstrass", "griewank"],
    21: ["expanded_schaffer", "rastrigin", "griewank_rosenbrock", "weierstrass", "griewank"],
    24: [
        *["weierstrass", "expanded_schaffer", "griewank_rosenbrock", "ackley", "rastrigin"],
        *["griewank", "expanded_ncschaffer", "ncrastrigin", "elliptic", "sphere"],
    ],
}
_NOISE_SPREAD = {4: 0.4, 17: 0.2}
# The report leaves these two unbounded. The boxes hold its starting range and the minimum.
_MISSING_LIMITS = {7: 600, 25: 5}


def define_cec2005(name: str, dim: int, noise: np.random.Generator) -> Definition:
    if dim not in _DIMENSIONS:
        raise ValueError(f"CEC2005 is defined for 2, 10, 30 and 50 variables; got dim={dim}.")
    number = CEC2005[name]
    source = _load(number, dim)
    centre = np.array(source.get_optimal_solutions()[0].phenome)
    if number < min(_PARTS):
        landscape = _single(number, source, centre)
    else:
        landscape = _composition(number, source.hybrid_composition_function, noise)
    if number == 23:
        landscape = Terraced(landscape, centre)
    if number in _NOISE_SPREAD:
        landscape = Noisy(landscape, noise, _NOISE_SPREAD[number])
    if number in _MISSING_LIMITS:
        bounds = np.full((dim, 2), [-1.0, 1.0]) * _MISSING_LIMITS[number]
    else:
        bounds = np.column_stack([source.min_bounds, source.max_bounds])
    return Definition(landscape, bounds, centre)


def _load(number: int, dim: int) -> Any:
    try:
        from optproblems import cec2005  # type: ignore[import-untyped]
    except ImportError as error:
        raise ImportError(
            "The CEC2005 problems take their data from optproblems. Install it with "
            "`pip install optproblems`, or install abc-optim with the extra [cec2005]."
        ) from error
    return getattr(cec2005, f"F{number}")(dim)


def _single(number: int, source: Any, centre: Array) -> Landscape:
    dim = len(centre)
    if number == 12:
        weights = np.vstack([np.array(table)[:dim, :dim].T for table in (source.a, source.b)])
        return Angular(Moved(Plain("sphere", dim), np.zeros(2 * dim), weights), centre)
    matrix = source.A.T if number == 5 else getattr(source, f"matrix{dim}D", 1.0)
    has_minimum_at_ones = "rosenbrock" in _FORMULAS[number]
    return Moved(Plain(_FORMULAS[number], dim), centre, matrix, float(has_minimum_at_ones))


def _composition(number: int, source: Any, noise: np.random.Generator) -> Landscape:
    dim = source.num_variables
    names = _PARTS[max(first for first in _PARTS if first <= number)]
    centres = np.array(source.offsets)[:, :dim]
    parts: list[Landscape] = []
    scales = []
    for name, centre, stretch, rotation in zip(
        np.repeat(names, 10 // len(names)), centres, source.lambdas, source.matrices, strict=True
    ):
        formula, matrix = Plain(str(name), dim), (1.0 if number == 15 else rotation) / stretch
        parts.append(Moved(formula, centre, matrix))
        # Each part is scaled to 2000 at a distance of 5 from its centre in every variable.
        scales.append(2000 / Moved(formula, np.zeros(dim), matrix)(np.full(dim, 5.0)))
    if number >= 24:
        parts[-1] = Noisy(parts[-1], noise, 0.1)
    return Blend(parts, centres, source.sigmas, scales)
