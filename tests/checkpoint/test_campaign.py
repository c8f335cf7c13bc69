"""ABCOptimizer with a checkpoint."""

import errno
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from abc_optim import ABCOptimizer, abc_minimize, read_checkpoint
from abc_optim._checkpoint.journal import Journal, read_journal
from abc_optim._run import campaign

BOUNDS = [(-5, 5)] * 2


def bowl(points):
    return ((points - 1) ** 2).sum(axis=-1)


def week(optimizer):
    """Tell all but two of the pending points, rounded, and ask for six more."""
    done = optimizer.pending[2:].round(4)
    optimizer.tell(done, bowl(done))
    return optimizer.ask(6)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "dabc"},
        {"integrality": True},
        {"surrogate": True},
        {"constraints": LinearConstraint([1, 1], ub=1)},
    ],
)
def test_a_weekly_script_is_one_unbroken_search(path, settings):
    unbroken = ABCOptimizer(BOUNDS, rng=0, **settings)
    for _ in range(6):
        with ABCOptimizer(BOUNDS, rng=0, checkpoint=path, **settings) as optimizer:
            np.testing.assert_equal(optimizer.pending, unbroken.pending)
            np.testing.assert_equal(week(optimizer), week(unbroken))
    np.testing.assert_equal(dict(optimizer.result), dict(unbroken.result))
    record = read_checkpoint(path)
    assert len(record.x) == unbroken.result.nfev
    np.testing.assert_equal(record.fun, bowl(record.x))


def test_an_unseeded_campaign_keeps_its_seed_and_needs_no_close(path):
    first = ABCOptimizer(BOUNDS, checkpoint=path).ask(3)
    with ABCOptimizer(BOUNDS, checkpoint=path) as optimizer:
        np.testing.assert_equal(optimizer.pending, first)
    assert len(read_journal(path, "ABCOptimizer").records) == 1


def test_failures_violations_and_earlier_data_are_kept(path):
    with ABCOptimizer(BOUNDS, rng=0, checkpoint=path) as optimizer:
        optimizer.tell([[0, 0], [1, 1], [2, 2]], [np.nan, 0, np.inf], [[0, 0], [2, 1], [-1, 0]])
        asked = optimizer.ask()
    with ABCOptimizer(BOUNDS, rng=0, checkpoint=path) as again:
        np.testing.assert_equal(dict(again.result), dict(optimizer.result))
        np.testing.assert_equal(again.pending, asked)
    record = read_checkpoint(path)
    np.testing.assert_equal([record.fun, record.violation], [[np.nan, 0, np.inf], [0, 3, 0]])


def test_a_result_withdrawn_at_once_leaves_no_trace(path):
    careful = ABCOptimizer(BOUNDS, rng=0)
    with ABCOptimizer(BOUNDS, rng=0, checkpoint=path) as optimizer:
        points = optimizer.ask(5)
        optimizer.tell(points, [*bowl(points[:4]), -100])
        optimizer.withdraw(points[4])
        np.testing.assert_equal(optimizer.pending, points[4:])
        optimizer.tell(points[4], bowl(points[4]))
        careful.tell(careful.ask(5), bowl(points))
        np.testing.assert_equal(optimizer.ask(30), careful.ask(30))
    np.testing.assert_equal(read_checkpoint(path).fun, bowl(points))


@pytest.mark.parametrize("settings", [{}, {"method": "gabc"}, {"surrogate": True}])
def test_a_result_withdrawn_late_loses_no_other(path, settings):
    def reopen():
        return ABCOptimizer(BOUNDS, rng=0, checkpoint=path, **settings)

    with reopen() as optimizer:
        optimizer.tell(wrong := optimizer.ask(1), -100)
        for _ in range(7):
            week(optimizer)
        pending, nfev = optimizer.pending, optimizer.result.nfev
        optimizer.withdraw(wrong)
        np.testing.assert_equal(optimizer.pending, np.vstack([wrong, pending]))
        assert optimizer.result.nfev == nfev - 1
        assert optimizer.result.fun == read_checkpoint(path).fun.min() >= 0
        assert not set(map(tuple, week(optimizer))) & set(map(tuple, pending))
        twin = pickle.loads(pickle.dumps(optimizer))
    with reopen() as optimizer:
        np.testing.assert_equal(week(optimizer), week(twin))


def test_a_failed_write_takes_nothing(path, monkeypatch):
    def full_disk(self, *records):
        raise OSError(errno.ENOSPC, "No space left")

    with ABCOptimizer(BOUNDS, rng=0, checkpoint=path) as optimizer:
        points = optimizer.ask(3)
        with monkeypatch.context() as patch:
            patch.setattr(Journal, "append", full_disk)
            for call in (optimizer.ask, lambda: optimizer.tell(points, bowl(points))):
                with pytest.raises(OSError, match="No space"):
                    call()
        assert (optimizer.result.nfev, len(optimizer.pending)) == (0, 3)
        optimizer.tell(points, bowl(points))
    assert len(read_checkpoint(path).fun) == 3


def test_a_file_cut_anywhere_opens(path):
    with ABCOptimizer(BOUNDS, rng=0, checkpoint=path) as optimizer:
        optimizer.tell(points := optimizer.ask(2), bowl(points))
    whole, states = path.read_bytes(), set()
    for size in range(len(whole), 0, -7):
        path.write_bytes(whole[:size])
        states.add(len(read_checkpoint(path).fun))
    assert states == {0, 2}


def test_misuse_is_refused(path):
    with ABCOptimizer(BOUNDS, checkpoint=path) as optimizer:
        optimizer.tell([1, 2], 3)
        with pytest.raises(ValueError, match="in use"):
            ABCOptimizer(BOUNDS, checkpoint=path)
        with pytest.raises(ValueError, match=r"points\[1\] is \[1.0, 2.5\], and there is no"):
            optimizer.withdraw([[1, 2], [1, 2.5]])
        with pytest.raises(ValueError, match=r"shape \(k, 2\)"):
            optimizer.withdraw([1, 2, 3])
    assert optimizer.result.fun == 3
    with pytest.raises(ValueError, match="closed"):
        optimizer.ask()
    with pytest.raises(ValueError, match="differs in bounds"):
        ABCOptimizer([(-5, 5)] * 3, checkpoint=path)
    with pytest.raises(ValueError, match="written by ABCOptimizer"):
        abc_minimize(bowl, BOUNDS, checkpoint=path)


def test_a_stored_campaign_of_format_2_opens_whole(path):
    data = Path(__file__).parents[1] / "data"
    shutil.copy(data / "campaign-format-2.abc", path)
    expected = json.loads((data / "campaign-format-2.json").read_text())
    with ABCOptimizer(BOUNDS, checkpoint=path) as optimizer:
        assert optimizer.pending.tolist() == expected["pending"]
        assert optimizer.result.fun == min(expected["fun"])
        assert read_checkpoint(path).fun.tolist() == expected["fun"]
        week(optimizer)
    assert len(read_checkpoint(path).fun) == len(expected["fun"] + expected["pending"]) - 2


@pytest.mark.parametrize("settings", [{}, {"method": "gabc", "x0": [2, 2]}, {"integrality": True}])
def test_withdraw_does_the_same_without_a_checkpoint_and_after_pickling(path, settings):
    def play(optimizer, copy):
        optimizer.tell(wrong := optimizer.ask(1), -100)
        for _ in range(4):
            week(optimizer)
        (optimizer := copy(optimizer)).withdraw(wrong)
        return week(copy(optimizer)), dict(optimizer.result)

    with ABCOptimizer(BOUNDS, rng=0, checkpoint=path, **settings) as stored:
        expected = play(stored, lambda same: same)[0]
    for copy in (lambda same: same, lambda each: pickle.loads(pickle.dumps(each))):
        asked, result = play(ABCOptimizer(BOUNDS, rng=0, **settings), copy)
        np.testing.assert_equal(asked, expected)
        assert result["fun"] >= 0


@pytest.mark.parametrize("is_stored", [False, True])
def test_many_corrections_cost_one_replay(path, is_stored, monkeypatch):
    optimizer = ABCOptimizer(BOUNDS, method="abc", rng=0, checkpoint=path if is_stored else None)
    for _ in range(5):
        week(optimizer)
    optimizer.tell(wrong := optimizer.ask(20), np.full(20, -1))
    replays, rebuild = [], campaign.Campaign._rebuild
    monkeypatch.setattr(campaign.Campaign, "_rebuild", lambda c: replays.append(c) or rebuild(c))
    for point in wrong:
        optimizer.withdraw(point)
        optimizer.tell(point, bowl(point))
    assert (optimizer.result.fun >= 0, optimizer.result.nfev, len(replays)) == (True, 42, 1)
    optimizer.close()


def test_a_log_without_a_checkpoint_is_bounded(monkeypatch):
    monkeypatch.setattr(campaign, "_MOST_NUMBERS", 1000)
    optimizer = ABCOptimizer(BOUNDS, rng=0)
    optimizer.tell([4, 4], -1)
    for _ in range(30):
        week(optimizer)
    assert len(optimizer.__getstate__()["calls"]) < 20
    with pytest.raises(ValueError, match="no longer on record"):
        optimizer.withdraw([4, 4])
    nfev = optimizer.result.nfev
    optimizer.tell([3, 3], -2)
    optimizer.withdraw([3, 3])
    assert (optimizer.result.fun, optimizer.result.nfev) == (-1, nfev)
