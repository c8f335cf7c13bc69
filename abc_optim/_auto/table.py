"""Which strategies `auto` has, and for which problems.

To add a solver, write a RestartStrategy that starts it, and give that a row here. Rows are
pickled with an optimizer, so `applies` cannot be a lambda.
_core/dimensions.py has the limits on the number of variables.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from .._core.dimensions import (
    MAX_CONSTRAINT_MODEL_DIM,
    MAX_GROUP_DIM,
    MAX_OBLIQUE_DIM,
    MAX_POLL_DIM,
)
from .._solvers.least_squares.descent import real_variables
from .choices import ChoiceSearch
from .cma_restarts import IPOP, LocalCMA
from .constrained import ConstrainedMultistart
from .coordinate import ColonyStrategy, ObliqueStrategy, SeparableStrategy
from .evolution import Evolution
from .groups import GroupStrategy
from .hopping import BasinHopping
from .least_squares import GaussNewtonMultistart
from .multistart import Multistart, Refinement
from .orders import Annealing
from .screened import ScreenedStrategy
from .sizes import SizeGuesses, has_unknown_size
from .strategy import Context, RestartStrategy


def _always(context: Context) -> bool:
    return True


def _has_reals(context: Context) -> bool:
    return not np.all(context.box.is_integer)


def _has_unknown_sizes(context: Context) -> bool:
    return bool(has_unknown_size(context.box).any())


def _has_orders(context: Context) -> bool:
    return bool(context.box.orders)


def _is_mostly_numbers(context: Context) -> bool:
    """Tell whether it can pay to move the items' sort keys as if they were numbers too."""
    return 2 * sum(n for _, n in context.box.orders) <= context.box.dim


def _has_surrogate(context: Context) -> bool:
    return context.has_surrogate


def _has_plain_colony(context: Context) -> bool:
    return _is_mostly_numbers(context) and not context.has_surrogate


def _has_choices(context: Context) -> bool:
    is_small = context.box.dim <= MAX_POLL_DIM
    return bool(context.box.is_choice.any()) and _is_mostly_numbers(context) and is_small


def _can_fit(context: Context) -> bool:
    """Equalities are left to the others, because they would move each difference step."""
    problem = context.problem
    if not (problem and problem.returns("residuals") and len(real_variables(context.box))):
        return False
    return not any(each.has_equality for each in problem.constraints)


def _needs_scalar_descents(context: Context) -> bool:
    is_constrained = context.problem and context.problem.is_constrained
    return _has_reals(context) and bool(is_constrained or not _can_fit(context))


def _can_hop(context: Context) -> bool:
    return _has_reals(context) and context.hops


def _is_black_box(context: Context) -> bool:
    """Tell whether all variables are reals, and values are all that there is to go by."""
    is_constrained = context.problem and context.problem.is_constrained
    is_discrete = np.any(context.box.is_integer) or context.box.orders
    return not (is_constrained or is_discrete or _can_fit(context) or context.hops)


def _may_be_oblique(context: Context) -> bool:
    return _is_black_box(context) and 1 < context.box.dim <= MAX_OBLIQUE_DIM


def _may_have_groups(context: Context) -> bool:
    """The portfolio of a group has no problem of its own, and is not split again."""
    return bool(context.problem) and _is_black_box(context) and 2 < context.box.dim <= MAX_GROUP_DIM


def _can_model_constraints(context: Context) -> bool:
    is_small = context.box.dim <= MAX_CONSTRAINT_MODEL_DIM
    return _has_reals(context) and _is_mostly_numbers(context) and is_small


@dataclass(frozen=True)
class Row:
    """A strategy, the problems that it applies to, and how the portfolio treats it."""

    strategy: type[RestartStrategy]
    family: str  # "colony", "cma" or "local", by which the option `foragers` chooses
    applies: Callable[[Context], bool] = _always
    priority: int = 0  # the highest goes first, if several strategies are urgent
    has_share: bool = True  # or else it works only while it is urgent
    may_open: bool = False  # it may start before the first population has been evaluated
    takes_credit: bool = True  # for a best point; or else whoever held the last one keeps it
    counts_restarts: bool = True  # its finished restarts are entered in KnownMinima


# Among equals, an earlier row goes first.
TABLE = (
    Row(GaussNewtonMultistart, "local", _can_fit, priority=3, may_open=True),
    Row(BasinHopping, "local", _can_hop, may_open=True),
    Row(Multistart, "local", _needs_scalar_descents, may_open=True),
    Row(SizeGuesses, "local", _has_unknown_sizes, counts_restarts=False),
    Row(IPOP, "cma", _is_mostly_numbers),
    Row(LocalCMA, "cma", _is_mostly_numbers),
    Row(
        SeparableStrategy,
        "colony",
        _is_mostly_numbers,
        priority=1,
        has_share=False,
        counts_restarts=False,
    ),
    Row(ObliqueStrategy, "colony", _may_be_oblique, has_share=False, counts_restarts=False),
    Row(ColonyStrategy, "colony", _has_plain_colony),
    Row(Evolution, "colony", _is_mostly_numbers),
    Row(GroupStrategy, "colony", _may_have_groups, counts_restarts=False),
    Row(ScreenedStrategy, "colony", _has_surrogate, priority=1),
    Row(Annealing, "colony", _has_orders),
    Row(Refinement, "local", _has_reals, has_share=False, takes_credit=False),
    Row(ConstrainedMultistart, "local", _can_model_constraints, priority=2),
    Row(ChoiceSearch, "local", _has_choices, priority=3, may_open=True),
)


def choose_rows(context: Context, families: Collection[str]) -> list[Row]:
    """Return the rows of these families that apply. If none does, the colony searches alone."""
    rows = [row for row in TABLE if row.family in families and row.applies(context)]
    return rows or [row for row in TABLE if row.family == "colony" and row.applies(context)]
