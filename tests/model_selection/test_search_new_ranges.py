"""A checkpoint of ABCSearchCV keeps its results when the ranges or the choices change."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
from released import DATA
from scipy.stats import loguniform, randint, uniform
from search_probe import PLANE, Probe, X, column, make_search, raise_at, rows, tune
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import KFold
from test_search_checkpoint import fit_the_recorded_search

from abc_optim import Real
from abc_optim._checkpoint.journal import Journal, read_journal
from abc_optim._checkpoint.marks import is_mark

NARROW = {"a": uniform(0, 1), "b": uniform(0, 0.5)}  # the best b is 0.7


@pytest.fixture(params=["file", "directory"])
def place(request, path, tmp_path):
    return path if request.param == "file" else f"{tmp_path}/searches/"


def fitted():
    """Return the settings that the last search fitted. Each has two folds."""
    return Probe.fits[::2]


def test_a_wider_range_keeps_every_row_and_adds_n_iter(place):
    first = rows(tune(NARROW, checkpoint=place, n_iter=12))
    wider = tune(PLANE, checkpoint=place, n_iter=6)
    assert (rows(wider)[:12], len(rows(wider)), len(fitted())) == (first, 18, 6)
    assert wider.best_params_["b"] > 0.5

    assert rows(tune(PLANE, checkpoint=place, n_iter=6)) == rows(wider)
    assert not Probe.fits
    assert rows(tune(NARROW, checkpoint=place, n_iter=12)) == first
    assert not Probe.fits
    assert rows(tune(PLANE, checkpoint=place, n_iter=8))[:18] == rows(wider)
    assert len(fitted()) == 2


def test_rows_outside_a_narrower_range_are_kept_but_not_reported(place):
    first = rows(tune(PLANE, checkpoint=place))
    inside = [row for row in first if row[0]["b"] <= 0.5]
    narrower = tune(NARROW, checkpoint=place, n_iter=3)
    assert 0 < len(inside) < len(first)
    assert rows(narrower)[:-3] == inside
    assert max(column(narrower, "b")) <= 0.5
    assert rows(tune(PLANE, checkpoint=place)) == first
    assert not Probe.fits
    assert len(rows(tune(PLANE, checkpoint=place, n_iter=17))) == 16 + 3 + 1


@pytest.mark.parametrize("before", [NARROW, {**PLANE, "b": uniform(1.01, 0.1)}], ids=["in", "out"])
def test_the_earlier_results_guide_the_search(tmp_path, before):
    def misses(**options):
        search = tune(PLANE, n_iter=10, **options)
        return np.abs(np.array(column(search, "a")[-10:]) - 0.3).mean()

    guided, alone = [], []
    for seed in range(3):
        options = {"random_state": seed, "checkpoint": tmp_path / f"{seed}.abc"}
        tune(before, n_iter=14, **options)
        guided.append(misses(**options))
        alone.append(misses(random_state=seed))
    assert np.mean(guided) < 0.6 * np.mean(alone)


def test_a_search_with_new_ranges_resumes_exactly(monkeypatch, path, tmp_path):
    shifted = {**PLANE, "b": uniform(0.25, 1)}
    tune(NARROW, checkpoint=path, n_iter=10)
    whole = rows(tune(shifted, checkpoint=shutil.copy(path, tmp_path / "copy"), n_iter=8))
    with monkeypatch.context() as patch:
        patch.setattr(Probe, "on_fit", raise_at(9, KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            tune(shifted, checkpoint=path, n_iter=8)
    assert rows(tune(shifted, checkpoint=path, n_iter=8)) == whole
    assert len(fitted()) == 4


def score_by_choice(probe, X):
    return sum(repr(probe.other).encode())


def test_choices_are_recognized_wherever_they_stand(place):
    def choices():
        return [Ridge(2), "x", None, (1, 2), 1, Ridge(3), {"k": 1}, np.sqrt, 1.0, True, Lasso()]

    seen = set()
    for order in [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [10, 5, 0, 8, 2], [9, 7, 6, 1], range(11)]:
        given = [choices()[k] for k in order]
        search = tune({"other": given}, checkpoint=place, scoring=score_by_choice)
        assert len(fitted()) == len(set(order) - seen)
        assert list(map(id, column(search, "other"))) == list(map(id, given))
        assert [score for _, score in rows(search)] == [sum(repr(v).encode()) for v in given]
        seen.update(order)


def test_choices_that_a_digest_cannot_tell_apart_are_fitted_again(path):
    twins = [type("Twin", (), {}), type("Twin", (), {})]
    tune({"other": twins[:1]}, checkpoint=path)
    assert column(tune({"other": twins[::-1]}, checkpoint=path), "other") == twins[::-1]
    assert len(fitted()) == 2


class Draws:
    def rvs(self, random_state):
        return random_state.uniform(0, 50)


@pytest.mark.parametrize(
    ("after", "kept"),
    [
        (loguniform(0.1, 100), [0.5, 3, 8]),
        (randint(3, 9), [3, 8]),
        (randint(4, 10**6), [8, 20001]),
        (range(1, 10**6, 2), [3, 20001]),
        ([3.0, 8, 9], [8]),
        (Draws(), [0.5, 3, 8]),
    ],
)
def test_a_row_is_reported_if_the_new_distribution_can_give_it(path, after, kept):
    tune({"other": [0.5, 3, 8, 20001, "auto"]}, checkpoint=path)
    values = column(tune({"other": after}, checkpoint=path, n_iter=1), "other")
    assert str(values[:-1]) == str(kept)


def test_dicts_may_be_added_and_reordered(path):
    one, two = {"other": ["x"], "a": [0, 1]}, {"other": ["y"], "a": [0], "b": [1, 2]}
    tune([one, two], checkpoint=path)
    more = [{"other": ["z", "x"], "a": [1]}, two, one]
    search = tune(more, checkpoint=path)
    assert fitted() == [{"a": 1, "b": 0, "other": "z"}]
    assert rows(search) == rows(tune(more))


def test_initial_params_stay_rows_and_are_not_fitted_again(path):
    options = {"initial_params": [{}, {"a": 5, "b": 5}, {"other": Ridge()}], "checkpoint": path}
    first = tune({**PLANE, "other": [1]}, n_iter=4, **options)
    second = tune({**NARROW, "other": [2]}, n_iter=2, **options)
    assert rows(second)[:3] == rows(first)[:3]
    assert [each["other"] for each in fitted()] == [2, 2]


def test_patience_starts_again(path):
    options = {"checkpoint": path, "n_iter": 100, "n_iter_no_change": 3}
    first = rows(tune({"other": range(50)}, **options))
    second = rows(tune({"other": range(90)}, **options))
    assert (second[:-3], len(fitted())) == (first, 3)


def test_a_pruned_candidate_can_win_once_its_betters_are_ruled_out(path):
    options = {"checkpoint": path, "prune": True, "cv": 4, "n_iter": 40}
    first = tune({"a": np.linspace(0, 9, 31).tolist()}, **options)
    losers = np.array(column(first, "a"))[first.pruned_][:2].tolist()
    assert tune({"a": losers}, **options).best_params_ == {"a": min(losers)}
    assert 0 < len(Probe.fits) < 2 * 4


def test_shuffled_folds_are_kept(place):
    options = {"checkpoint": place, "random_state": None, "cv": KFold(2, shuffle=True)}
    tune({"a": [1, 2]}, **options)
    search = tune({"a": [1, 2, 3]}, **options)
    assert len(fitted()) == 1
    assert np.ptp([score + (p["a"] - 0.3) ** 2 for p, score in rows(search)]) < 1e-12


def test_two_searches_may_run_in_one_directory_at_once(monkeypatch, tmp_path):
    def run_the_other(n_fits):
        if n_fits == 4:  # two candidates have finished
            monkeypatch.setattr(Probe, "on_fit", None)
            make_search({"a": [0, 1, 2, 7]}, checkpoint=tmp_path).fit(X)

    monkeypatch.setattr(Probe, "on_fit", run_the_other)
    tune({"a": [0, 1, 5]}, checkpoint=tmp_path)
    assert [each["a"] for each in fitted()] == [0, 1, 2, 7, 5]
    for _ in range(2):
        sizes = [each.stat().st_size for each in sorted(tmp_path.iterdir())]
        assert column(tune({"a": [7, 5, 2, 0]}, checkpoint=tmp_path), "a") == [7, 5, 2, 0]
        assert not Probe.fits
    assert [each.stat().st_size for each in sorted(tmp_path.iterdir())] == sizes


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"space": {**NARROW, "other": [1]}}, r"parameters \(\['a', 'b'\] there"),
        ({"space": {"a": [1]}}, r"parameters \(\['a', 'b'\] there"),
        ({"estimator": Probe(other=1)}, "estimator"),
        ({"cv": 3}, "cv"),
        ({"scoring": score_by_choice}, "scoring"),
    ],
)
def test_any_other_change_is_refused_or_starts_afresh(tmp_path, change, named):
    tune(checkpoint=tmp_path, n_iter=2)
    [path] = tmp_path.iterdir()
    before, options = path.read_bytes(), {"space": NARROW, "n_iter": 1, **change}
    with pytest.raises(ValueError, match=f"differs in .*{named}"):
        tune(checkpoint=path, **options)
    assert len(rows(tune(checkpoint=tmp_path, **options))) == 1
    assert path.read_bytes() == before


def write_as_released(path):
    """Take from a checkpoint the keys that release 0.2.0 did not write."""
    header, records, *_ = read_journal(path, "ABCSearchCV")
    path.unlink()
    old = {key: header[key] for key in header.keys() - {"parameters", "versions", "portable"}}
    with Journal(path, "ABCSearchCV", old) as journal:
        for stored in (json.loads(each) for each in records if not is_mark(each)):
            del stored["ranges"], stored["setting"]
            journal.append(json.dumps(stored).encode())


@pytest.mark.parametrize("is_in_directory", [False, True])
def test_an_earlier_releases_file_of_numbers_takes_new_ranges(tmp_path, is_in_directory):
    first = rows(tune(NARROW, checkpoint=tmp_path, n_iter=5))
    [path] = tmp_path.iterdir()
    write_as_released(path)
    place = tmp_path if is_in_directory else path
    for n_fitted in 2, 0:
        assert rows(tune(PLANE, checkpoint=place, n_iter=2))[:5] == first
        assert len(fitted()) == n_fitted
    assert rows(tune(NARROW, checkpoint=place, n_iter=5)) == first


def test_an_earlier_releases_file_of_choices_says_why_it_cannot(path, tmp_path):
    search = fit_the_recorded_search(tmp_path / "other", n_iter=1)
    search.param_distributions[0]["scale"].reverse()
    shutil.copy(DATA / "search-format-1.abc", path)
    with pytest.raises(ValueError, match="An earlier release wrote it, which recorded choices"):
        search.set_params(checkpoint=path).fit(X, X[:, 0] ** 2)
    assert path.read_bytes() == (DATA / "search-format-1.abc").read_bytes()


@pytest.mark.sweep(4)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning", "ignore:One or more")
@pytest.mark.parametrize("seed", range(40))
def test_any_series_of_changes_repeats_no_fit_and_stays_in_its_space(path, tmp_path, seed):
    rng = np.random.default_rng(seed)
    options = {
        "checkpoint": [path, tmp_path][rng.integers(2)],
        "method": ["auto", "abc", "mabc", "abc-best2"][rng.integers(4)],
        "batch_size": [None, 3, "auto"][rng.integers(3)],
        "prune": bool(rng.integers(2)),
        "initial_params": [None, {"a": 0.5}][rng.integers(2)],
        "cv": 3,
    }
    spaces = [
        {
            "a": [Real(low, low + 1), Real(low, low + 1, step=0.25)][rng.integers(2)],
            "b": rng.permutation(5)[: rng.integers(1, 5)].tolist(),
            "other": rng.permutation(["x", "y", "z"])[: rng.integers(1, 4)].tolist(),
        }
        for low in (0, -0.25, 0.5)  # a negative a fails
    ]
    n_fits = Counter()
    for space in (spaces[k] for k in rng.integers(3, size=5)):
        n_iter = int(rng.integers(4, 14))
        search = tune(space, n_iter=n_iter, **options)
        n_fits.update(str(each) for each in Probe.fits)
        for each in (each for each in search.cv_results_["params"] if each != {"a": 0.5}):
            assert space["a"].low <= each["a"] <= space["a"].high
            assert (each["b"] in space["b"], each["other"] in space["other"]) == (True, True)
        again = tune(space, n_iter=n_iter, **options)
        assert (again.best_score_, Probe.fits) == (search.best_score_, [])
    assert max(n_fits.values()) <= 3
