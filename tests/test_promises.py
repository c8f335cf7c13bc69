"""Programs written against a release keep working, and what they stored keeps opening."""

import functools
import json
import lzma
import pickle
import shutil
import warnings

import numpy as np
import pytest
import released
from released import DATA, bowl, observe
from search_probe import Probe, X
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

from abc_optim import METHODS, abc_minimize, read_checkpoint

RELEASES = sorted(DATA.glob("[0-9]*"))


def stored(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(DATA)))


@functools.cache
def contents(release):
    return json.loads(lzma.decompress((release / "contents.json.xz").read_bytes()))


def load(path):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return pickle.loads(lzma.decompress(path.read_bytes()))


def assert_keeps(new, old, rel=0.0):
    """A later release may add entries to a dict, and change nothing else."""
    if isinstance(old, dict):
        for name in old:
            assert_keeps(new[name], old[name], rel)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_keeps(*pair, rel)
    else:
        assert new == (pytest.approx(old, rel=rel, abs=0) if isinstance(old, float) else old)


@stored("signatures.json")
def test_every_released_call_is_still_valid(path):
    today = released.public_signatures()
    for name, old in json.loads(path.read_text()).items():
        new = today[name]
        if old is None:
            continue
        positional = [each for each in old if each[1].startswith("POSITIONAL")]
        assert new[: len(positional)] == positional, name
        assert [each for each in old if each not in new] == [], name
        added = [each for each in new if each not in old]
        assert [each for each in added if each[2] is None and "VAR" not in each[1]] == [], name


@stored("names.json")
def test_every_released_option_and_field_is_still_there(path):
    today = released.public_names(DATA / "0.2.0")
    for title, names in json.loads(path.read_text()).items():
        assert set(names) - set(today[title]) == set(), title


@stored("runs.json")
def test_the_published_methods_repeat_their_seeded_runs(path):
    for method, runs in json.loads(path.read_text()).items():
        np.testing.assert_allclose(released.seeded_runs(method), runs, rtol=1e-6, err_msg=method)


@pytest.mark.filterwarnings("ignore:.*counted as failed points")
@stored("*.abc")
def test_a_checkpoint_opens_and_resumes(path, tmp_path):
    record = read_checkpoint(path)
    assert_keeps(observe(record), contents(path.parent)[path.name])
    calls = []

    def counted(x, *args):
        calls.append(x)
        return bowl(x)

    copy = shutil.copy(path, tmp_path)
    result = released.run_checkpointed(path.stem, copy, maxfev=100, func=counted)
    assert (len(calls), result.nfev) == (100 - len(record.x), 100)
    if path.stem != "async-noisy":  # whose result is a mean of fresh values
        assert result.fun <= np.nanmin(record.fun[record.violation == 0])
    np.testing.assert_array_equal(read_checkpoint(copy).x, [*record.x, *calls])


@pytest.mark.thorough
@stored("killed/*.abc")
def test_a_killed_run_resumes_and_tries_its_last_point_in_another_process(path, tmp_path):
    record, calls = read_checkpoint(path), []
    copy = shutil.copy(path, tmp_path)
    result = released.run_checkpointed(path.stem, copy, func=lambda x: calls.append(x) or bowl(x))
    assert (len(record.x), len(calls), result.nfev) == (9, 30, 40)
    np.testing.assert_array_equal(read_checkpoint(copy).x[:9], record.x)


@stored("campaigns/*.abc")
def test_a_campaign_opens_whole_and_goes_on(path, tmp_path):
    old = contents(path.parents[1])[f"campaigns/{path.stem}"]
    record = read_checkpoint(path)
    assert_keeps(observe(record), old[1])
    with released.open_campaign(path.stem, copy := shutil.copy(path, tmp_path)) as optimizer:
        assert observe(optimizer.pending) == old[0]["pending"] != []
        # A noisy search estimates its best point, and a later release may do that better.
        for name in ["nfev"] if path.stem == "noisy" else ["nfev", "x", "fun"]:
            assert observe(optimizer.result[name]) == old[0]["result"][name]
        points = np.vstack([optimizer.pending, optimizer.ask(5)])
        violations = points[:, ::2] - 1 if path.stem == "violations" else None
        optimizer.tell(points, bowl(points.T), violations)
        assert len(optimizer.pending) == 0
    np.testing.assert_array_equal(read_checkpoint(copy).x, [*record.x, *points])


@stored("searches")
def test_each_search_finds_its_file_in_a_directory(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "searches")
    for name in (each for each in contents(path.parent) if each.startswith("searches/")):
        Probe.fits.clear()
        search = released.search_in(folder, name.removeprefix("searches/"))
        assert len(Probe.fits) == bool(search.refit)
        rows, *best = contents(path.parent)[name]
        assert sorted(map(str, observe(search)[0])) == sorted(map(str, rows))
        assert observe(search)[1:] == best


@stored("*.pickle.xz")
def test_a_pickle_opens_whole_and_can_be_stored_again(path):
    old = contents(path.parent)[path.name]
    rel = 1e-9 if path.name.startswith("problems") else 0  # their values are computed anew
    assert_keeps(observe(load(path)), old, rel)
    assert_keeps(observe(pickle.loads(pickle.dumps(load(path)))), old, rel)


@pytest.mark.sweep(8)
@stored("optimizer-*")
def test_a_pickled_optimizer_goes_on(path):
    optimizer = load(path)
    before, pending = optimizer.result, optimizer.pending
    optimizer.tell(pending, bowl(pending.T))
    assert len(optimizer.pending) == 0
    n_new = 40 if "surrogate" in path.name else 4000
    while optimizer.result.nfev < before.nfev + n_new:
        points = optimizer.ask()
        optimizer.tell(points, bowl(points.T))
    least = 0.5 if "integers" in path.name else 0
    assert optimizer.result.fun < least + 0.01
    assert "noisy" in path.name or not optimizer.result.fun > before.fun


@stored("search.pickle.xz")
def test_a_pickled_search_prints_clones_and_fits_again(path):
    search = load(path)
    assert "n_iter=10" in repr(search)
    assert sum(search.summary().importances.values()) == pytest.approx(1)
    assert len(clone(search).fit(X).cv_results_["params"]) == 10
    assert len(search.set_params(n_iter=11).fit(X).cv_results_["params"]) == 11


@stored("methods.pickle.xz")
def test_a_pickled_method_runs_as_its_namesake_does(path):
    for method in load(path):
        namesake = METHODS.get(method.name, released.CHECKPOINTS["own-method"]["method"])
        runs = [
            abc_minimize(bowl, released.BOUNDS, method=each, maxfev=300, rng=0).x
            for each in (method, namesake)
        ]
        np.testing.assert_array_equal(*runs)
