"""How release 0.1.0 described a problem in a checkpoint's header.

Its digests covered everything that pickle stores, even padding bytes and addresses. For a Method
they also covered the name, the summary and the citation.
"""

import ctypes
from collections.abc import Mapping, Set
from itertools import product
from typing import Any

import numpy as np

from .._digest.content import class_names, has_padding, reduction
from .._digest.fingerprint import Hasher

# The digests of these classes differed from one process to the next.
_UNSTABLE = {
    "numba.Dispatcher",
    "numba.DUFunc",
    "numba.GUFunc",
    "scipy.BarycentricInterpolator",
    "scipy.cKDTree",
    "scipy.UnivariateSpline",
}

# The name, summary and citation of each method, with auto first. Stored digests depend on
# these texts, so never correct them.
_PROSE = [
    (
        "auto",
        "Employed bees, a CMA-ES Gaussian of onlookers and BFGS scouts share the budget.",
        "This library's own. It builds on N. Hansen (2016), The CMA evolution strategy: a "
        "tutorial, and on the quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno "
        "(1970).",
    ),
    (
        "abc",
        "Classic ABC: move one coordinate relative to a random partner.",
        "D. Karaboga (2005). An idea based on honey bee swarm for numerical optimization. "
        "Technical Report TR06, Erciyes University.",
    ),
    (
        "abc-mr",
        "Move each coordinate with probability mr.",
        "B. Akay and D. Karaboga (2012). A modified artificial bee colony algorithm for "
        "real-parameter optimization. Information Sciences 192.",
    ),
    (
        "gabc",
        "Add a pull towards the best point.",
        "G. Zhu and S. Kwong (2010). Gbest-guided artificial bee colony algorithm for numerical "
        "function optimization. Applied Mathematics and Computation 217.",
    ),
    (
        "qabc",
        "Onlookers work the best source near the one they chose.",
        "D. Karaboga and B. Gorkemli (2014). A quick artificial bee colony (qABC) algorithm and "
        "its performance on optimization problems. Applied Soft Computing 23.",
    ),
    (
        "dabc",
        "Keep moving a coordinate in the direction that just succeeded.",
        "M. S. Kiran and O. Findik (2015). A directed artificial bee colony algorithm. Applied "
        "Soft Computing 26.",
    ),
    (
        "abc-nss",
        "Build the new coordinate from another source, with a pull towards the best.",
        "H. Xia and Z. Wang (2017). The ABCNSS paper, on two novel solution search equations. "
        "Journal of Scientific and Engineering Research 4(9), 24-30.",
    ),
    (
        "sgabc",
        "Employed bees also move a coordinate picked from the ten best sources' spread.",
        "B. Kocer. Statistically guided artificial bee colony algorithm.",
    ),
    (
        "abc-bee",
        "Adapt a step factor for each source and coordinate.",
        "S. S. Hasan and F. Ahmed. Balancing explorations with exploitations in the artificial "
        "bee colony algorithm for numerical function optimization.",
    ),
    (
        "abc-best1",
        "Build the new coordinate from the best point and one difference of sources.",
        "W. Gao, S. Liu and L. Huang (2012). A global best artificial bee colony algorithm for "
        "global optimization. Journal of Computational and Applied Mathematics 236.",
    ),
    (
        "abc-best2",
        "Build the new coordinate from the best point and two differences of sources.",
        "W. Gao, S. Liu and L. Huang (2012). A global best artificial bee colony algorithm for "
        "global optimization. Journal of Computational and Applied Mathematics 236.",
    ),
    (
        "abc-vss",
        "Choose among five equations in proportion to their successes.",
        "M. S. Kiran, H. Hakli, M. Gunduz and H. Uguz (2015). Artificial bee colony algorithm "
        "with variable search strategy for continuous optimization. Information Sciences 300.",
    ),
    (
        "mabc",
        "Try the best1 move and, if it fails, perhaps the classic one. No onlookers.",
        "W. Gao and S. Liu (2012). A modified artificial bee colony algorithm. Computers & "
        "Operations Research 39.",
    ),
]


class ReleasedProblem:
    """A problem as release 0.1.0 may have described it.

    `entries` is the header that would be written today, `values` are what its digests stand for,
    and `omitted` names what each of those digests leaves out. `slots` are the fields of the Method
    that differ from their defaults.
    """

    def __init__(
        self,
        entries: Mapping[str, Any],
        values: Mapping[str, object],
        omitted: Mapping[str, Set[str]],
        slots: Mapping[str, object],
        is_auto: bool,
    ) -> None:
        self._entries, self._omitted = entries, omitted
        self._hashers = {name: _ReleasedHasher(name) for name in [*values, "method"]}
        self._digests = {name: [self._hashers[name].hexdigest(values[name])] for name in values}
        methods = map(self._hashers["method"].hexdigest, _with_any_prose(slots, is_auto))
        self._digests["method"] = list(dict.fromkeys([entries["method"], *methods]))

    def headers(self, more: Mapping[str, list[str]]) -> list[dict[str, Any]]:
        """Return the entries that may have named a search's file, also with the digests `more`."""
        choices = [
            dict.fromkeys([self._entries[name], *digests, *more.get(name, ())])
            for name, digests in self._digests.items()
        ]
        return [
            {**self._entries, **dict(zip(self._digests, digests, strict=True))}
            for digests in product(*choices)
        ]

    def reconcile(self, header: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """Return the entries that the header must have, and what they leave uncompared."""
        entries, uncompared = dict(self._entries), []
        for name, digests in self._digests.items():
            stored, hasher = header.get(name), self._hashers[name]
            if stored in digests:
                entries[name] = stored
                uncompared += sorted(hasher.omitted)
            elif is_digest(stored) and (hasher.is_unstable or self._omitted[name] - hasher.omitted):
                entries[name] = stored
                uncompared.append(f"all of {name}, as release 0.1.0 recorded it")
        return entries, uncompared


class _ReleasedHasher(Hasher):
    """Makes the digests of release 0.1.0, and notices those that it could never match again."""

    is_unstable = False

    def _defining_parts(self, value: object) -> None:
        if isinstance(value, np.ndarray):
            self.is_unstable |= has_padding(value.dtype) and not value.dtype.hasobject
        elif isinstance(value, ctypes.c_longdouble) or _UNSTABLE & {*class_names(type(value))}:
            self.is_unstable = True

    def _members(self, members: Set[object]) -> list[bytes]:
        return sorted(self._each(members))

    def _state(self, value: object) -> list[object]:
        return reduction(value)


def _with_any_prose(slots: Mapping[str, object], is_auto: bool) -> list[dict[str, object]]:
    """Return the slots with each text as it is now, as a released method had it, or left out."""
    names = "name", "summary", "citation"
    rest = {name: value for name, value in slots.items() if name not in names}
    return [
        rest | {name: text for name, text in zip(names, texts, strict=True) if text is not None}
        for released in (_PROSE[:1] if is_auto else [*_PROSE[1:], (None, None, None)])
        for texts in product(*zip(map(slots.get, names), released, strict=True))
    ]


def is_digest(entry: object) -> bool:
    return isinstance(entry, str) and len(entry) == 32
