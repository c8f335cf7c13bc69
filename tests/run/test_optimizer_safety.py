"""ABCOptimizer under threads, interrupts, restarts and other releases."""

import copy
import inspect
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import cloudpickle
import joblib
import numpy as np
import pytest

from abc_optim import ABCOptimizer, Method

BOUNDS = [(-5, 5)] * 3
KINDS = {
    "auto": {},
    "dabc": {"method": "dabc"},
    "integers": {"integrality": True},
    "surrogate": {"surrogate": True},
}


def bowl(points):
    return ((points - 1) ** 2).sum(axis=-1)


def play(optimizer, n_rounds, n=None):
    for _ in range(n_rounds):
        points = optimizer.ask(n)
        optimizer.tell(points, bowl(points))
    return optimizer


@pytest.mark.sweep(1)
@pytest.mark.parametrize("kind", ["auto", "dabc", "integers"])
def test_threads_may_share_one(kind):
    optimizer, interval = ABCOptimizer(BOUNDS, rng=0, **KINDS[kind]), sys.getswitchinterval()

    def work(_):
        for _ in range(10):
            play(optimizer, 30, n=1)
            copy.copy(optimizer).ask()

    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert (optimizer.result.nfev, len(optimizer.pending)) == (1200, 0)


@contextmanager
def interrupt_at(count):
    """Raise KeyboardInterrupt at that line of the library, or at its next call or return."""

    def trace(frame, event, arg):
        nonlocal count
        if not frame.f_globals["__name__"].startswith("abc_optim."):
            return None
        # A real interrupt cannot come between a with block and its exit; a traced one can.
        is_generator = frame.f_code.co_flags & inspect.CO_GENERATOR  # it may be being closed
        if (count := count - 1) < 0 and frame.f_code.co_filename != front_end and not is_generator:
            raise KeyboardInterrupt
        return trace

    front_end, tracer = ABCOptimizer.ask.__code__.co_filename, sys.gettrace()
    with np.errstate():  # which an interrupt may leave changed
        sys.settrace(trace)
        try:
            yield
        except KeyboardInterrupt:
            pass
        finally:
            sys.settrace(tracer)


@pytest.mark.sweep(1)
@pytest.mark.parametrize("kind", KINDS)
def test_it_stays_usable_after_an_interrupt_anywhere(kind):
    optimizer = ABCOptimizer(BOUNDS, rng=0, **KINDS[kind])
    n_rounds = 25 if kind == "surrogate" else 150
    for count in np.random.default_rng(0).integers(600, size=n_rounds):
        before = optimizer.result
        with interrupt_at(count):
            play(optimizer, 1, n=2 if kind == "surrogate" else None)
        pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(optimizer.pending, bowl(optimizer.pending))
        play(optimizer, 1, n=1)
        assert optimizer.result.nfev > before.nfev
        assert not optimizer.result.fun > before.fun
    assert optimizer.result.fun < 0.01


def test_an_ask_that_raises_leaves_nothing_pending():
    def move(i, colony, rng):
        if i == 7 and not failures:
            failures.append(i)
            raise ValueError("mine")
        return colony.best

    failures = []
    optimizer = play(ABCOptimizer(BOUNDS, method=Method(employed=move), rng=0), 1)
    population = optimizer.result.population
    with pytest.raises(ValueError, match="mine"):
        optimizer.ask()
    assert len(optimizer.pending) == 0
    assert len(optimizer.ask()) == 20
    np.testing.assert_array_equal(optimizer.result.population, population)


@pytest.mark.sweep(2)
@pytest.mark.parametrize("decimals", [17, 2])
@pytest.mark.parametrize(
    "settings", [{}, {"x0": [4, 4, 4]}, {"method": "gabc"}, KINDS["surrogate"]]
)
def test_a_new_optimizer_for_each_batch_builds_on_what_it_is_told(settings, decimals):
    points = np.empty((0, 3))
    for _ in range(15):
        optimizer = ABCOptimizer(BOUNDS, rng=0, **settings)
        optimizer.tell(points, bowl(points))
        points = np.vstack([points, optimizer.ask(4).round(decimals)])
    assert len(np.unique(points, axis=0)) >= 57
    assert np.quantile(bowl(points[40:]), 0.25) < np.quantile(bowl(points[:8]), 0.25) / 3


def test_x0_still_comes_first_after_other_data():
    optimizer = ABCOptimizer(BOUNDS, x0=[4, 4, 4], rng=0)
    known = np.random.default_rng(0).uniform(-5, 0, (50, 3))
    optimizer.tell(known, bowl(known))
    assert optimizer.ask()[0].tolist() == [4, 4, 4]


@pytest.mark.parametrize("n_rounds", [0, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_another_release_goes_on_from_the_plain_part(kind, n_rounds):
    optimizer = play(ABCOptimizer(BOUNDS, rng=0, **KINDS[kind]), n_rounds)
    optimizer.ask(3)
    later = object.__new__(ABCOptimizer)
    later.__setstate__(optimizer.__getstate__() | {"release": "another", "exact": b"unreadable"})
    np.testing.assert_equal(dict(later.result), dict(optimizer.result))
    np.testing.assert_array_equal(later.pending, optimizer.pending)
    later.tell(later.pending, bowl(later.pending))
    assert play(later, 6 if kind == "surrogate" else 40).result.fun < 0.01


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade"):
        object.__new__(ABCOptimizer).__setstate__({"format": 99})


def test_other_picklers_keep_it_exactly(tmp_path):
    method = Method(employed=lambda i, colony, rng: rng.normal(colony.best))
    optimizer = play(ABCOptimizer(BOUNDS, method=method, rng=0), 3)
    copies = copy.deepcopy(optimizer), pickle.loads(cloudpickle.dumps(optimizer))
    np.testing.assert_equal([each.ask(3) for each in copies], [optimizer.ask(3)] * 2)
    joblib.dump(optimizer := play(ABCOptimizer(BOUNDS, rng=0), 3), tmp_path / "state")
    mapped = joblib.load(tmp_path / "state", mmap_mode="r")
    np.testing.assert_equal(dict(play(mapped, 3).result), dict(play(optimizer, 3).result))
