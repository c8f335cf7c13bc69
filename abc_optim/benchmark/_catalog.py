"""The built-in problems by name, optionally shifted and rotated."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from .._core.checks import check_choice, check_count, check_flag, draw_seed
from .._core.types import Array, Seed
from .._space.bounds import parse_bounds
from ._cec2005 import CEC2005, define_cec2005
from ._classic import CLASSIC, define_classic
from ._landscapes import Moved
from ._problem import Problem

PROBLEMS: tuple[str, ...] = (*CLASSIC, *CEC2005)

_USUAL_DIM = 30
_MAX_DIM = 10**6
_MAX_ROTATED_DIM = 5000  # a matrix of 200 MB


def get_problem(
    name: str,
    dim: int | None = None,
    *,
    bounds: ArrayLike | Bounds | None = None,
    shift: bool = False,
    rotate: bool = False,
    rng: Seed = 0,
) -> Problem:
    """Return a built-in test problem, compiled, with its bounds and its minimum.

    Parameters
    ----------
    name : str
        One of `PROBLEMS`; case, ``-`` and ``_`` are ignored. ``"cec2005-f1"`` to
        ``"cec2005-f25"`` need the extra ``[cec2005]``, and leave out the suite's bias.
    dim : int, optional
        The number of variables: by default 30, or 2 for ``"camel"`` and ``"branin"``.
    bounds : (low, high), sequence of such pairs, or scipy.optimize.Bounds, optional
        Limits in place of the usual ones. They must hold the minimum.
    shift : bool, default False
        Move the minimum to a random point in the middle 80% of each variable's range.
    rotate : bool, default False
        Turn the function about its minimum at random, so that its variables interact.
    rng : int, numpy.random.Generator or None, default 0
        Decides the shift, the rotation and the noise. By default they are always the same.

    Returns
    -------
    Problem

    Examples
    --------
    >>> from abc_optim.benchmark import get_problem
    >>> problem = get_problem("rastrigin", 10, shift=True, rotate=True)
    >>> problem
    <Problem 'shifted rotated rastrigin' in 10 variables>
    >>> problem(problem.minimizer)
    0.0
    """
    name = check_choice("problem", name, PROBLEMS)
    shift, rotate = check_flag("shift", shift), check_flag("rotate", rotate)
    limits = None if bounds is None else _read_bounds(bounds)
    if dim is None:
        dim = len(limits) if limits is not None and len(limits) > 1 else fixed_dim(name)
    dim = _check_dim(_USUAL_DIM if dim is None else dim, rotate)
    shift_rng, rotation_rng, noise = np.random.default_rng(draw_seed(rng)).spawn(3)
    plain = (define_classic if name in CLASSIC else define_cec2005)(name, dim, noise)
    if limits is not None and len(limits) not in (1, dim):
        raise ValueError(f"bounds has {len(limits)} pairs, but dim is {dim}.")
    lower, upper = np.broadcast_to(plain.bounds if limits is None else limits, (dim, 2)).T

    minimizer, landscape = plain.minimizer, plain.landscape
    if shift:
        minimizer = lower + shift_rng.uniform(0.1, 0.9, dim) * (upper - lower)
    if (minimizer < lower).any() or (minimizer > upper).any():
        raise ValueError(f"bounds leave out the minimum of {name!r}; widen them or set shift=True.")
    if shift or rotate:
        matrix = _draw_rotation(dim, rotation_rng) if rotate else 1.0
        landscape = Moved(landscape, minimizer, matrix, plain.minimizer)
    label = "shifted " * shift + "rotated " * rotate + name
    return Problem(label, landscape, np.column_stack([lower, upper]), plain.minimum, minimizer)


def fixed_dim(name: str) -> int | None:
    """Return the number of variables of a problem that has no choice of them."""
    entry = CLASSIC.get(check_choice("problem", name, PROBLEMS))
    return entry.fixed_dim if entry else None


def _check_dim(dim: int, rotate: bool) -> int:
    dim, limit = check_count("dim", dim, 1), _MAX_ROTATED_DIM if rotate else _MAX_DIM
    if dim > limit:
        raise ValueError(f"dim must be at most {limit:,}{' with rotate=True' * rotate}; got {dim}.")
    return dim


def _read_bounds(bounds: ArrayLike | Bounds) -> Array:
    is_one_pair = isinstance(bounds, tuple | list | np.ndarray) and all(map(np.isscalar, bounds))
    box = parse_bounds([bounds] if is_one_pair else bounds)
    return np.column_stack([box.lower, box.upper])


def _draw_rotation(dim: int, rng: np.random.Generator) -> Array:
    from scipy.stats import ortho_group  # slow to import

    return np.array(ortho_group.rvs(dim, random_state=rng) if dim > 1 else [[1.0]])
