"""The folds, which are drawn once so that every candidate sees the same ones."""

import base64
import zlib
from typing import Any, TypeAlias

import numpy as np

from .._sklearn import VERSION

Folds: TypeAlias = list[tuple[Any, Any]]  # the training rows and the test rows


def draw_folds(splitter: Any, X: Any, y: Any, split_params: dict[str, Any]) -> Folds:
    # The messages are the installed scikit-learn's, because callers match on them.
    expected = splitter.get_n_splits(X, y, **split_params)
    folds = list(splitter.split(X, y, **split_params))
    if not folds:
        raise ValueError(
            "No fits were performed. Was the CV iterator empty? Were there no candidates?"
        )
    if len(folds) != expected:
        verb = "returned" if VERSION < (1, 9) else "return"
        raise ValueError(
            f"cv.split and cv.get_n_splits {verb} inconsistent results. "
            f"Expected {expected} splits, got {len(folds)}"
        )
    return folds


def pack_folds(folds: Folds) -> list[list[str]]:
    """Return the folds as JSON. The gaps between row numbers compress to almost nothing."""
    return [[_pack(train), _pack(test)] for train, test in folds]


def unpack_folds(packed: list[list[str]]) -> Folds:
    return [(_unpack(train), _unpack(test)) for train, test in packed]


def _pack(rows: Any) -> str:
    rows = np.asarray(rows)
    gaps = np.diff((np.flatnonzero(rows) if rows.dtype == bool else rows).astype("<i8"), prepend=0)
    return base64.b64encode(zlib.compress(gaps.astype("<i8").tobytes())).decode()


def _unpack(text: str) -> Any:
    return np.cumsum(np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8"))
