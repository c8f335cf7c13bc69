"""The ranges of other tuning libraries, as the real packages make them."""

import warnings

import pytest
from search_probe import column, rows, tune

from abc_optim import Categorical, Integer, Real, abc_minimize
from abc_optim._space.foreign import convert_foreign

# .ci/tools.txt installs the packages for the thorough tests.
pytestmark = pytest.mark.thorough

OPTUNA, SKOPT, TUNE = "optuna.distributions", "skopt.space", "flaml.tune"


def load(module):
    with warnings.catch_warnings(action="ignore"):
        return pytest.importorskip(module)


@pytest.mark.parametrize(
    ("module", "make", "expected"),
    [
        (OPTUNA, lambda m: m.FloatDistribution(-1, 2), Real(-1, 2)),
        (OPTUNA, lambda m: m.FloatDistribution(1e-3, 2, log=True), Real(1e-3, 2, log=True)),
        (OPTUNA, lambda m: m.FloatDistribution(0, 1, step=0.1), Real(0, 1, step=0.1)),
        (OPTUNA, lambda m: m.IntDistribution(1, 90, log=True), Integer(1, 90, log=True)),
        (OPTUNA, lambda m: m.IntDistribution(1, 9, step=2), Integer(1, 9, step=2)),
        (OPTUNA, lambda m: m.CategoricalDistribution([3, 1]), Categorical([3, 1])),
        (SKOPT, lambda m: m.Real(1, 3), Real(1, 3)),
        (SKOPT, lambda m: m.Real(1e-3, 3, "log-uniform", base=2), Real(1e-3, 3, log=True)),
        (SKOPT, lambda m: m.Integer(1, 3), Integer(1, 3)),
        (SKOPT, lambda m: m.Integer(1, 300, "log-uniform"), Integer(1, 300, log=True)),
        (TUNE, lambda m: m.uniform(1, 3), Real(1, 3)),
        (TUNE, lambda m: m.qloguniform(0.5, 8, 0.5), Real(0.5, 8, log=True, step=0.5)),
        (TUNE, lambda m: m.lograndint(1, 9), Integer(1, 8, log=True)),
        (TUNE, lambda m: m.qrandint(1, 9, 2), Integer(2, 8, step=2)),
        (TUNE, lambda m: m.choice([3, 1]), Categorical([3, 1])),
    ],
)
def test_a_range_is_searched_as_its_equivalent(module, make, expected):
    given = make(load(module))
    assert convert_foreign(given) == expected
    assert rows(tune({"other": given}, n_iter=5)) == rows(tune({"other": expected}, n_iter=5))
    for wrap, key in [(lambda v: {"a": v}, "a"), (lambda v: [v, (0, 1)], 0)]:
        found, wanted = (
            abc_minimize(lambda x, key=key: (x[key] - 2.2) ** 2, wrap(each), maxfev=60, rng=0).x
            for each in (given, expected)
        )
        assert found[key] == wanted[key]


def test_the_choices_of_scikit_optimize_keep_their_prior():
    given = load(SKOPT).Categorical(["x", "y", "z"], prior=[0.5, 0.5, 0])
    assert sorted(column(tune({"other": given}), "other")) == ["x", "y"]
    assert abc_minimize(lambda x: -ord(x["a"]), {"a": given}, rng=0).x == {"a": "y"}


def test_a_normal_distribution_is_converted_unless_it_has_steps():
    normal = convert_foreign(load(TUNE).randn(5, 2))
    assert (normal.mean(), normal.std()) == (5, 2)
    with pytest.raises(TypeError, match="Parameter 'other' needs a list of choices, a Real"):
        tune({"other": load(TUNE).qrandn(5, 2, 0.5)})
