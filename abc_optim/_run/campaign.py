"""An ABCOptimizer's checkpoint. Opening one repeats its asks and tells with the seeded search."""

import weakref
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from .._checkpoint.journal import Journal
from .._checkpoint.steps import Ask, Restart, Step, Tell, encode, read_steps, results_of
from .._core.types import Array
from .._problem.evaluation import show_point
from .ask_tell import AskTell
from .cache import point_key


class Campaign:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._release = weakref.finalize(self, journal.close)

    @property
    def is_open(self) -> bool:
        return self._release.alive

    def check_open(self) -> None:
        if not self.is_open:
            raise ValueError(
                f"This ABCOptimizer has closed its checkpoint {self._journal.path!r}. To go on, "
                "make a new one with the same arguments."
            )

    def close(self) -> None:
        try:
            if self.is_open:
                self._journal.sync()
        finally:
            self._release()

    def note_ask(self, n: int | None, points: Array) -> None:
        self._journal.append(encode("ask", n=n, points=points))

    def note_tell(self, points: Array, values: Array, violations: Array | None) -> None:
        self._journal.append(encode("tell", points=points, values=values, violations=violations))

    def note_withdrawal(self, points: Array) -> None:
        """Withdraw the latest result at each point, or raise a ValueError and withdraw none."""
        told = defaultdict(list)
        for number, result in results_of(read_steps(self._journal.read_again())).items():
            told[point_key(np.array(result.point))].append(number)
        numbers = []
        for index, point in enumerate(points):
            if not (candidates := told[point_key(point)]):
                raise ValueError(
                    f"points[{index}] is {show_point(point)}, and there is no result to withdraw "
                    "there. Give the point exactly as it was told; read_checkpoint lists them."
                )
            numbers.append(candidates.pop())
        self._journal.append(encode("withdraw", results=numbers))

    def restore(
        self, start: Callable[[], AskTell], prepare: Callable[[AskTell], AskTell]
    ) -> AskTell:
        """Return the search after all the steps. `prepare` readies a search for an ask.

        After a withdrawal, or in another release, the search may no longer ask for the recorded
        points. A new one then starts from the results.
        """
        steps = read_steps(self._journal.read_again())
        n_earlier = max((k for k, step in enumerate(steps) if isinstance(step, Restart)), default=0)
        search = _take_as_data(start(), steps[:n_earlier])
        for step in steps[n_earlier:]:
            if isinstance(step, Tell):
                search.tell(*step.arrays())
            elif isinstance(step, Ask):
                search = prepare(search)
                if not np.array_equal(search.ask(step.n), step.points):
                    self._journal.append(encode("restart"))
                    return _take_as_data(start(), steps)
        return search


def _take_as_data(search: AskTell, steps: list[Step]) -> AskTell:
    for step in steps:
        if isinstance(step, Tell):
            search.tell(*step.arrays())
        elif isinstance(step, Ask):
            search.expect(step.points)
    return search
