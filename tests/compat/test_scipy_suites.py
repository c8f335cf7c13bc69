"""SciPy's installed tests of differential_evolution, stats.fit and curve_fit, run on our adapters.

Those that SciPy marks as slow run if SCIPY_XSLOW=1 is set, which is SciPy's own switch.
"""

import functools
import os
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from abc_optim.compat import curve_fit, differential_evolution


def list_parameters(test):
    """SciPy parametrizes with generators, which pytest has deprecated."""
    for index, mark in enumerate(getattr(test, "pytestmark", [])):
        if mark.name == "parametrize":
            names, values = mark.args
            test.pytestmark[index] = pytest.mark.parametrize(names, list(values)).mark


with warnings.catch_warnings(action="ignore", category=pytest.PytestUnknownMarkWarning):
    from scipy.optimize.tests import test__differential_evolution as evolution_tests
    from scipy.optimize.tests import test_minpack as minpack_tests
    from scipy.stats.tests import test_fit as fit_tests

    for member in vars(fit_tests.TestFit).values():
        list_parameters(member)


pytestmark = [pytest.mark.thorough, pytest.mark.upstream]


@pytest.fixture(autouse=True)
def swap(request, monkeypatch):
    marks = {mark.name for mark in request.node.iter_markers()}
    if marks & {"slow", "xslow"} and os.environ.get("SCIPY_XSLOW") != "1":
        pytest.skip("slow; set SCIPY_XSLOW=1")
    monkeypatch.setattr(evolution_tests, "differential_evolution", differential_evolution)
    monkeypatch.setattr(fit_tests, "differential_evolution", differential_evolution)
    monkeypatch.setitem(stats.fit.__kwdefaults__, "optimizer", differential_evolution)


class TestDifferentialEvolution(evolution_tests.TestDifferentialEvolutionSolver):
    def test_integrality(self, monkeypatch):
        """It ranks two independent runs, and both of ours end within rounding of the minimum."""

        def rounded(*args, **kwargs):
            result = differential_evolution(*args, **kwargs)
            result.fun = float(f"{result.fun:.13g}")
            return result

        monkeypatch.setattr(evolution_tests, "differential_evolution", rounded)
        super().test_integrality()


# The others exercise only SciPy's private solver class, so they would pass whatever we did.
for name, member in vars(evolution_tests.TestDifferentialEvolutionSolver).items():
    if name.startswith("test") and "differential_evolution" not in member.__code__.co_names:
        setattr(TestDifferentialEvolution, name, None)


class TestCurveFit(minpack_tests.TestCurveFit):
    @pytest.fixture(autouse=True)
    def swap_curve_fit(self, monkeypatch):
        monkeypatch.setattr(minpack_tests, "curve_fit", curve_fit)
        monkeypatch.setattr(minpack_tests, "optimize", SimpleNamespace(curve_fit=curve_fit))

    @pytest.mark.xfail(reason="only the unused parameter has an infinite variance", strict=True)
    def test_pcov(self):
        super().test_pcov()

    @pytest.mark.xfail(reason="it pins the error of SciPy's forward differences", strict=True)
    def test_gh4555b(self):
        super().test_gh4555b()


class TestFit(fit_tests.TestFit):
    test_guess = None  # it requires that a fit without a guess goes wrong, as SciPy's does

    @pytest.fixture(autouse=True)
    def remember_urns(self, monkeypatch):
        """Spare half an hour: SciPy works each sample's probability out anew, though few differ."""
        for distribution in stats.nchypergeom_fisher, stats.nchypergeom_wallenius:
            pmf = np.vectorize(functools.lru_cache(distribution._pmf), otypes=[float])
            monkeypatch.setattr(distribution, "_pmf", pmf)
