"""A checkpoint resumes in any process, notices other data, and names what it cannot compare."""

import ctypes
import os
import random
import re
import shutil
import subprocess
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import released
from checkpoint_values import VALUES
from search_probe import Probe, X, make_search

from abc_optim import METHODS, Method, abc_minimize, read_checkpoint
from abc_optim._checkpoint.journal import Journal, read_journal

RELEASE = released.DATA / "0.1.0"


def count_calls(path, *args, **settings):
    calls = []
    settings = {"method": "abc", "maxfev": 5, "rng": 0, "checkpoint": path, **settings}
    abc_minimize(lambda x, *args: calls.append(x) or x[0], [(0, 1)], args, **settings)
    return len(calls)


@pytest.mark.parametrize(("make", "use"), VALUES.values(), ids=VALUES)
def test_a_value_counts_by_its_content_alone(path, make, use):
    assert count_calls(path, make(1)) == 5
    use(used := make(1))
    assert count_calls(path, used) == 0
    with pytest.raises(ValueError, match="differs in args"):
        count_calls(path, make(2))


def record_every_value(folder):
    n_calls = 0
    for index, (make, _) in enumerate(VALUES.values()):
        constraint = {"type": "ineq", "fun": lambda x, value: 1, "args": (make(1),)}
        n_calls += count_calls(f"{folder}/{index}.abc", make(1), constraints=constraint)
    Probe.fits.clear()
    estimator = Probe(other=[VALUES[name][0](1) for name in ("KDTree", "spline", "aligned")])
    make_search(estimator=estimator, n_iter=2, checkpoint=folder).fit(X.astype("g"))
    return n_calls, len(Probe.fits)


@pytest.mark.thorough
def test_every_value_resumes_in_another_process(tmp_path):
    code = f"import sys, {__name__} as tests; tests.record_every_value(sys.argv[1])"
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])}
    subprocess.run([sys.executable, "-c", code, tmp_path], env=env, check=True)
    assert record_every_value(tmp_path) == (0, 0)


class Node:
    pass


def ring():
    nodes = [Node() for _ in range(4)]
    for index, node in enumerate(nodes):
        node.index, node.next = index, nodes[index - 1]
    return set(nodes)


class Handle:
    def __getstate__(self):
        return id(self).to_bytes(8)

    def __setstate__(self, state):
        pass


def nest(value, depth):
    return [nest(value, depth - 1)] if depth else value


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: (k for k in range(3)), "generator"),
        (threading.Lock, "lock"),
        (ThreadPoolExecutor, "ThreadPoolExecutor"),
        (np.random.default_rng, "Generator"),
        (np.random.RandomState, "RandomState"),
        (random.Random, "Random"),
        (lambda: ctypes.pointer(ctypes.c_double()), "LP_c_double"),
        (lambda: SimpleNamespace(key=uuid.uuid4()), "SimpleNamespace.key"),
        (lambda: SimpleNamespace(_cache={uuid.uuid4(): 1}), "SimpleNamespace._cache"),
        (Handle, "Handle"),
        (ring, "set"),
        (lambda: nest(uuid.uuid4(), 60), "what is nested over 50 deep"),
    ],
)
def test_what_cannot_be_compared_is_named_once_and_blocks_nothing(path, make, named):
    with pytest.warns(UserWarning, match=re.escape(f"compare {named} in args[1].")) as caught:
        assert count_calls(path, 1, make()) == 5
    assert caught[0].filename == __file__
    assert count_calls(path, 1, make()) == 0
    with pytest.raises(ValueError, match="differs in args"):
        count_calls(path, 2, make())


def test_a_move_that_cannot_be_compared_is_named(path):
    lock = threading.Lock()
    method = Method(employed=lambda i, colony, rng: lock and colony.best)
    with pytest.warns(UserWarning, match="lock in method"):
        count_calls(path, method=method)


def as_released(path, args):
    """Write what release 0.1.0 did for count_calls, given the digest that it had for args."""
    count_calls(path.with_suffix(".new"))
    header, records, *_ = read_journal(path.with_suffix(".new"), "abc_minimize")
    del header["uncompared"]
    with Journal(path, "abc_minimize", {**header, "args": args}) as journal:
        journal.append(*records)


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("lru_cache", "b7be1006501452157f05ff80c5194a59"),
        ("subclass", "e41c93ac9563699bfa57d93ab234e258"),
        ("defaultdict", "e4d44cfdcae3b60acf1e554e823ff5b3"),
    ],
)
def test_a_released_digest_is_still_accepted(path, name, digest):
    as_released(path, digest)
    assert count_calls(path, 1, VALUES[name][0](1)) == 0
    with pytest.raises(ValueError, match="differs in args"):
        count_calls(path, 2, VALUES[name][0](1))


def test_what_the_release_did_not_compare_is_named(path):
    as_released(path, "7a5aeeed15998bba61ce1b716487304c")
    with pytest.warns(UserWarning, match=r"dict_values in args\[1\]"):
        assert count_calls(path, 1, {"a": 4}.values()) == 0


@pytest.mark.parametrize("name", ["KDTree", "spline", "aligned"])
def test_a_released_checkpoint_that_never_resumed_does_so_with_a_warning(path, name):
    as_released(path, "0123456789abcdef" * 2)
    with pytest.warns(UserWarning, match="all of args"):
        assert count_calls(path, VALUES[name][0](1)) == 0
    with pytest.raises(ValueError, match="differs in args"):
        count_calls(path, 1)


def test_a_released_method_is_recognized_whatever_its_prose_is_now(path, tmp_path):
    def reworded(name, n_sources):
        return replace(METHODS[name], n_sources=n_sources, summary="New.", citation="New.")

    def resume(method):
        return abc_minimize(
            released.bowl, released.BOUNDS, method=method, maxfev=50, checkpoint=path
        )

    shutil.copy(RELEASE / "changed-method.abc", path)
    with pytest.raises(ValueError, match="differs in method"):
        resume(reworded("sgabc", 13))
    assert resume(reworded("sgabc", 12)).nfev == len(read_checkpoint(path).fun) == 50

    folder = shutil.copytree(RELEASE / "searches", tmp_path / "searches")
    settings = {**released.SEARCHES["branches"], "method": reworded("abc-nss", 6)}
    Probe.fits.clear()
    make_search(**settings, n_iter=10, checkpoint=folder).fit(X)
    assert not Probe.fits
