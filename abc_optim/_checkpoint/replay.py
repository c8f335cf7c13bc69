"""Resuming: the seeded search runs again, and a checkpoint answers in place of the objective."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from .._core.request import Outcome, Purpose


@dataclass(slots=True)
class Entry:
    """A recorded evaluation, and what this run has done with it."""

    key: Hashable
    outcome: Outcome
    purpose: Purpose = Purpose.SEARCH
    index: int = 0
    is_claimed: bool = False  # the run has asked for it again
    is_counted: bool = False


class Replay:
    """Looks entries up by their key, so a run that takes another path can still use them."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries = list(entries)
        self.n_unclaimed = len(self.entries)
        self._by_key: dict[Hashable, list[Entry]] = defaultdict(list)
        self._n_passed = 0
        for index, entry in enumerate(self.entries):
            entry.index = index
            self._by_key[entry.key].append(entry)

    def claim(self, key: Hashable) -> Entry | None:
        """Return the earliest entry with this key that has not answered a request yet."""
        if not (entries := self._by_key.get(key)):
            return None
        entry = entries.pop(0)
        entry.is_claimed = True
        self.n_unclaimed -= 1
        return entry

    def has_unclaimed(self, key: Hashable) -> bool:
        return bool(self._by_key.get(key))

    def has_counted(self, key: Hashable) -> bool:
        """Tell whether the entry that `claim` would return has been counted."""
        return any(entry.is_counted for entry in self._by_key.get(key, [])[:1])

    def passed_over(self, entry: Entry | None) -> Iterator[Entry]:
        """Yield the entries before this one, or all for None, that the run did not ask for.

        They are an earlier call's polish, or a path that this release does not take.
        """
        end = len(self.entries) if entry is None else entry.index
        while self._n_passed < end:
            self._n_passed += 1
            if not (earlier := self.entries[self._n_passed - 1]).is_claimed:
                yield earlier
