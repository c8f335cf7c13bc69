"""A checkpoint resumes after NumPy, SciPy, pandas and scikit-learn have been upgraded."""

import json
import shutil
import warnings
from pathlib import Path

import pytest
from upgrades import ARGS, SEARCHES, Counted, minimize, search

from abc_optim._checkpoint import identity
from abc_optim._checkpoint.journal import read_journal
from abc_optim._checkpoint.marks import is_mark

DATA = Path(__file__).parents[1] / "data" / "upgrades"
RELEASES = "0.1.0", "0.2.0"  # which stored no portable digests

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def file_of(writer, name, folder):
    return next(shutil.copytree(DATA / writer / name, folder / name).iterdir())


def is_upgraded(package):
    header = read_journal(DATA / "portable" / "spline.abc", "abc_minimize").header
    return header["versions"][package] != identity.installed_versions()[package]


@pytest.mark.parametrize("name", ARGS)
def test_args_are_compared_across_versions(name, tmp_path):
    path = shutil.copy(DATA / "portable" / f"{name}.abc", tmp_path)
    with pytest.raises(ValueError, match="differs in args"):
        minimize(path, name, other=1)
    if name == "spline" and is_upgraded("scipy"):
        with pytest.warns(UserWarning, match=r"compare CubicSpline in args\[1\], which was rec"):
            assert minimize(path, name) == 0
    else:
        assert minimize(path, name) == 0
        with pytest.raises(ValueError, match="differs in args"):
            minimize(path, name, k=1)


@pytest.mark.parametrize("name", ARGS)
def test_under_the_same_versions_every_change_is_refused(name, path):
    assert (minimize(path, name), minimize(path, name)) == (3, 0)
    with pytest.raises(ValueError, match="differs in args"):
        minimize(path, name, k=1)


@pytest.mark.parametrize("name", ARGS)
@pytest.mark.parametrize("release", RELEASES)
def test_a_released_checkpoint_resumes_and_never_takes_a_change_in_silence(release, name, tmp_path):
    path = shutil.copy(DATA / release / f"{name}.abc", tmp_path)
    with warnings.catch_warnings():
        if name != "dates":
            warnings.filterwarnings("ignore", ".*cannot compare all of args")
        assert minimize(path, name) == 0
    with pytest.raises((ValueError, UserWarning), match=r"differs in args|compare all of args"):
        minimize(path, name, k=1)


@pytest.mark.parametrize(
    ("writer", "name"),
    [*[("portable", name) for name in SEARCHES], *[(release, "data") for release in RELEASES]],
)
def test_a_search_finds_its_file_after_an_upgrade(writer, name, tmp_path):
    search(file_of(writer, name, tmp_path).parent, **SEARCHES[name])
    assert Counted.n_fits == 0


@pytest.mark.filterwarnings("ignore:.*cannot compare all of (estimator|scoring)")
@pytest.mark.parametrize("name", ["penalty", "scorer"])
@pytest.mark.parametrize("release", RELEASES)
def test_a_released_search_resumes_from_its_own_path(release, name, tmp_path):
    search(file_of(release, name, tmp_path), **SEARCHES[name])
    assert Counted.n_fits == 0


@pytest.mark.parametrize(
    ("name", "change", "named"),
    [
        ("data", {"year": 2021}, "data"),
        ("data", {"model": {"tol": 0.1}}, "estimator"),
        ("penalty", {"model": {"penalty": None}}, "estimator"),
        ("scorer", {"beta": 3}, "scoring"),
    ],
)
def test_another_search_is_told_apart_after_an_upgrade(name, change, named, tmp_path):
    path = file_of("portable", name, tmp_path)
    with pytest.raises(ValueError, match=f"differs in {named} "):
        search(path, **change)
    with warnings.catch_warnings(action="ignore"):
        search(path.parent, **change)
    assert (Counted.n_fits, len(list(path.parent.iterdir()))) == (6, 2)


@pytest.mark.parametrize("by_directory", [False, True])
def test_a_distribution_cast_to_int_keeps_the_rows_of_the_first_release(by_directory, tmp_path):
    path = file_of("0.1.0", "cast", tmp_path)
    records = [json.loads(r) for r in read_journal(path, "ABCSearchCV").records if not is_mark(r)]
    old = [record["params"]["logisticregression__C"] for record in records]
    assert all(value % 1 for value in old)  # that release ignored the cast
    for n_fits in (4, 0):
        fitted = search(path.parent if by_directory else path, **SEARCHES["cast"], n_iter=5)
        values = [params["logisticregression__C"] for params in fitted.cv_results_["params"]]
        new = [value for value in values if value not in old]
        assert (len(values), list(map(type, new)), Counted.n_fits) == (5, [int, int], n_fits)
