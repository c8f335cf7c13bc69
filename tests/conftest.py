import os
import signal
from collections import defaultdict

import pytest
from hypothesis import HealthCheck, settings

from abc_optim import METHODS

# The tests share the cores, and idle BLAS threads spin. The processes of `-n` inherit this.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    """Mark the cases of each `sweep(n)` as thorough, but for n that are evenly spaced."""
    sweeps = defaultdict(list)
    for item in items:
        if marker := item.get_closest_marker("sweep"):
            sweeps[item.function, *marker.args].append(item)
    for (_, n_quick), cases in sweeps.items():
        quick = {k * len(cases) // n_quick for k in range(n_quick)}
        for index, case in enumerate(cases):
            if index not in quick:
                case.add_marker("thorough")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call():
    """Let tests share worker processes, which are replaced whenever the environment changes."""
    os.environ["PYTEST_CURRENT_TEST"] = ""


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_raises():
    """A shell starts a background job with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=list(METHODS))
def each_method(request):
    return request.param


@pytest.fixture
def path(tmp_path):
    """Where a test keeps its checkpoint."""
    return tmp_path / "run.abc"
