import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import pytest
from clusters import local_client
from joblib.externals.loky import ProcessPoolExecutor

# Those of `workers=n` are kept between tests. The others take seconds to start.
PROCESSES = ["int"] + [
    pytest.param(kind, marks=pytest.mark.thorough) for kind in ["pool", "executor", "client"]
]


@pytest.fixture(scope="module")
def client():
    with local_client() as client:
        yield client


@pytest.fixture(scope="module")
def pool():
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        yield pool.map


@pytest.fixture(scope="module")
def executor():
    with ProcessPoolExecutor(2) as executor:
        yield executor


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as threads:
        yield threads


@pytest.fixture(params=PROCESSES)
def processes(request):
    """Each kind of `workers` that evaluates in other processes."""
    return 2 if request.param == "int" else request.getfixturevalue(request.param)


@pytest.fixture(params=["threads", *PROCESSES])
def workers(request):
    """Each kind of `workers` that evaluates outside the caller's thread."""
    return 2 if request.param == "int" else request.getfixturevalue(request.param)
