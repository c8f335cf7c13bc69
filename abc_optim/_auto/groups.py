"""The strategy that gives each independent group of variables a portfolio of its own.

If the objective is a sum over groups, its local minima are all combinations of the groups' own. A
search of each group alone meets the sum of their numbers, and not the product.
"""

import math

import numpy as np

from .._core.box import Box
from .._core.transform import TransformedSearch
from .._core.types import Array, Indices
from .._solvers.separation.groups import GroupDetection
from .._solvers.separation.relay import Relay
from .coordinate import needs_separating
from .scheduler import Incumbent, Restart
from .strategy import Context, RestartStrategy

# Chosen, and checked on CEC 2020 and 2022.
_AFTER = 200  # proposals for each variable before groups are sought
_WAIT = 2  # after wrong groups, they are sought again once the run is so many times as long
_SHARE = 0.11  # scales the groups' own shares to 6 while all are unsure, and 1 once all are sure
_ADDITIVE_WITHIN = 0.1  # the relative error with which the groups' gains must add up


class _GroupSearch(Relay):
    """A search of each group in turn, while the other groups stay at the detection's base.

    So the values of a group's portfolio remain comparable, whatever the others find. The groups'
    best coordinates are evaluated together whenever they promise a new best point.
    """

    def __init__(self, context: Context, detection: GroupDetection, groups: list[Indices]) -> None:
        self._minima, self._groups = context.minima, groups
        self._base, self._base_value = detection.base, detection.value
        self._combination, self._probed = self._base.copy(), self._base
        self._promised = math.inf  # the value that the groups' gains promise for `_probed`
        self._imported = math.inf  # the value of the last best point that the portfolios were given
        self.shares, self._n_used, self._gains = np.zeros((3, len(groups)))
        self._unread = range(len(groups))  # the groups whose entries in those may be out of date
        self.adds_up, self._portfolios, searches = True, [], []
        box = context.box
        for group in groups:
            search = TransformedSearch(box, self._base, group, np.zeros(box.dim))
            part = Box(*search.inner_limits(), np.zeros(len(group), bool))
            search.inner = portfolio = context.make_portfolio(part)
            searches.append(search)
            self._portfolios.append(portfolio)
        super().__init__(searches, box.dim)
        self._read_portfolios()

    def next_turn(self) -> int:
        """Return the group that is furthest behind its share."""
        self._read_portfolios()
        promised = self._base_value - self._gains.sum()
        if promised < min(self._promised, self._minima.best.value):
            self._probed, self._promised = self._combination.copy(), promised
            self.probes.append((None, self._probed))
        self._import_best()
        return int(np.argmin(self._n_used / self.shares))

    def _read_portfolios(self) -> None:
        for k in {self.turn, *self._unread}:
            group, best = self._groups[k], self._portfolios[k].best
            # Patience is long while a portfolio is unsure. The share grows only as its root,
            # because among many groups some will be sure of a wrong minimum.
            self.shares[k] = math.sqrt(self._portfolios[k].patience() * len(group))
            self._n_used[k] = best.n_offers
            if best.violation == 0 and best.value < self._base_value:
                self._combination[group] = best.position()
                self._gains[k] = self._base_value - best.value
        self._unread = range(0)

    def take_probe(self, position: Array, value: float) -> None:
        if np.array_equal(position, self._probed):
            slack = _ADDITIVE_WITHIN * (self._base_value - self._promised)
            self.adds_up = value <= self._promised + slack + self._minima.tolerance()

    def _import_best(self) -> None:
        """Give each portfolio its part of a best point that another strategy has found."""
        is_news = self._minima.has_improved_on((min(self._promised, self._imported), 0))
        # A portfolio measures its gain from its first population, so that must come first.
        if is_news and all(each.cycle > 1 for each in self._portfolios):
            best, self._imported = self._minima.best.position(), self._minima.best.value
            self._unread = range(len(self._groups))
            for k, group in enumerate(self._groups):
                position = self._base.copy()
                position[group] = best[group]
                self.probes.append((k, position))


class _GroupRestart(Restart):
    search: _GroupSearch

    def should_stop(self) -> bool:
        return not self.search.adds_up


class GroupStrategy(RestartStrategy):
    """Two restarts: the first finds the groups, and the second searches them, if there are any."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._due: float = _AFTER * context.box.dim  # in proposals of the whole portfolio
        self._search: _GroupSearch | None = None

    def is_ready(self) -> bool:
        return bool(self._search) or needs_separating(self.context, self._due)

    def share(self) -> float:
        return _SHARE * self._search.shares.sum() / self.context.box.dim if self._search else 1

    def start(self) -> Restart:
        context, best = self.context, self.minima.best
        if self._search:
            return _GroupRestart(self._search, Incumbent(context.box.dim))
        detection = GroupDetection(best.position(), best.value, context.draw_position())
        return Restart(detection, Incumbent(context.box.dim))

    def finish(self, restart: Restart) -> None:
        super().finish(restart)
        self._search, self._due = None, math.inf
        if not isinstance(detection := restart.search, GroupDetection):
            self._due = _WAIT * self.minima.best.n_offers
        elif len(groups := _pool_lone_variables(detection.groups)) > 1:
            self._search = _GroupSearch(self.context, detection, groups)


def _pool_lone_variables(groups: list[Indices]) -> list[Indices]:
    """Make one group of the variables that interact with none. Brent-STEP takes them at once."""
    lone = [group for group in groups if len(group) == 1]
    return [group for group in groups if len(group) > 1] + ([np.concatenate(lone)] if lone else [])
