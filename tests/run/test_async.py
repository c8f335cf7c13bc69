"""updating="async", mostly on workers that finish in a seeded order."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from simulated_cluster import Cluster, take_finished

from abc_optim import abc_minimize, read_checkpoint
from abc_optim._workers import executor as executor_module
from abc_optim.compat import differential_evolution

BOUNDS = [(-2, 2)] * 3
PROBLEMS = {
    "auto": {},
    "colony": {"method": "dabc"},
    "to convergence": {"method": "gabc", "maxfev": None},
    "integers": {"integrality": True, "bounds": [(-9, 9)] * 3},
    "mixed": {"integrality": [True, False, False]},
    "inequality": {"constraints": LinearConstraint([1, 1, 1], ub=1)},
    "equality": {"constraints": NonlinearConstraint(lambda x: x @ x, 2, 2), "maxfev": 150},
    "target": {"target": 0.01},
    "a corner": {"method": "abc", "bounds": [(2, 3)] * 3},  # where many proposals are equal
}


@pytest.fixture
def simulated(monkeypatch):
    monkeypatch.setattr(executor_module, "take_finished", take_finished)


class Bowl:
    def __init__(self, lifetime=np.inf):
        self.points, self.lifetime = [], lifetime

    def __call__(self, x):
        if len(self.points) >= self.lifetime:
            raise ConnectionError
        self.points.append(x.tolist())
        return (x[0] - 1) ** 2 + 10 * (x[1] - x[0]) ** 2 + (x[2] + 0.5) ** 2


def run(objective, workers=8, **settings):
    settings = {"bounds": BOUNDS, "maxfev": 500, "rng": 0, "updating": "async", **settings}
    workers = Cluster(workers) if isinstance(workers, int) else workers
    return abc_minimize(objective, workers=workers, **settings)


@pytest.mark.usefixtures("simulated")
class TestSimulated:
    @pytest.mark.sweep(2)
    def test_every_method_keeps_its_budget_and_finds_the_minimum(self, each_method):
        result = run(bowl := Bowl(), method=each_method, maxfev=1500)
        assert result.nfev == len(bowl.points) == 1500
        assert result.fun == Bowl()(result.x) < 1e-6

    @pytest.mark.sweep(1)
    @pytest.mark.parametrize("method", ["auto", "abc"])
    def test_workers_stay_busy_through_polish(self, method, path):
        run(Bowl(), cluster := Cluster(32), method=method, maxfev=4000, checkpoint=path)
        assert read_checkpoint(path).is_polish.any()
        assert cluster.busy_time / (32 * cluster.now) > 0.85

    def test_constraints_hold_and_func_sees_only_feasible_points(self):
        constraint = LinearConstraint([1, 1, 1], ub=0.5)
        result = run(bowl := Bowl(), constraints=constraint, polish=False, maxfev=1500)
        assert np.sum(bowl.points, axis=1).max() <= 0.5
        assert (result.nfev, result.fun) == (1500, pytest.approx(1 / 5.1, abs=0.02))

    def test_a_small_lattice_is_evaluated_once(self):
        result = run(bowl := Bowl(), 32, integrality=True)
        assert len(bowl.points) == len(set(map(tuple, bowl.points))) == result.nfev == 125
        assert (result.status, result.fun) == (5, 0.25)

    @pytest.mark.parametrize("method", ["auto", "dabc"])
    def test_it_converges_without_a_budget(self, method):
        result = run(bowl := Bowl(), method=method, maxfev=None)
        assert (result.status, result.nfev) == (0, len(bowl.points))
        assert result.fun < 1e-10

    @pytest.mark.parametrize("method", ["auto", "abc", "mabc"])
    def test_callbacks_come_until_the_end_and_can_stop_it(self, method):
        seen = []
        watch = lambda intermediate_result: seen.append(intermediate_result.nfev)  # noqa: E731
        run(Bowl(), method=method, maxfev=300, callback=watch)
        assert np.diff([0, *seen, 300]).max() <= 40
        result = run(Bowl(), method=method, callback=lambda x, c: seen.append(0) or True)
        assert (result.status, result.nit <= 1, seen.count(0)) == (9, True, 1)

    def test_maxiter_and_target(self):
        assert run(Bowl(), method="abc", maxfev=None, maxiter=3).nit == 3
        result = run(bowl := Bowl(), target=0.1, polish=False)
        first = next(k for k, x in enumerate(bowl.points) if Bowl()(np.array(x)) <= 0.1)
        assert (result.status, result.nfev) == (4, len(bowl.points))
        assert result.nfev <= first + 8

    def test_stop_iteration_and_errors_keep_the_results_in_flight(self):
        def objective(x):
            if len(bowl.points) == 50 and errors:
                raise errors.pop()
            return bowl(x)

        bowl, errors = Bowl(), [StopIteration()]
        result = run(objective)
        assert (result.status, result.nfev) == (10, len(bowl.points) + 1)
        bowl, errors = Bowl(), [KeyError()]
        with pytest.raises(KeyError) as caught:
            run(objective)
        assert caught.value.result.fun == min(Bowl()(np.array(x)) for x in bowl.points)

    @pytest.mark.sweep(2)
    @pytest.mark.parametrize("settings", PROBLEMS.values(), ids=PROBLEMS)
    def test_a_finished_run_resumes_to_the_same_result(self, settings, path):
        reference = run(Bowl(), checkpoint=path, **settings)
        before = path.read_bytes()
        np.testing.assert_equal(dict(run(Bowl(0), checkpoint=path, **settings)), dict(reference))
        assert path.read_bytes() == before

    @pytest.mark.sweep(2)
    @pytest.mark.parametrize("settings", PROBLEMS.values(), ids=PROBLEMS)
    def test_a_cut_record_is_resumed_without_loss_or_repeat(self, settings, path):
        """The search goes on where it was: it first asks for the points that were in flight."""
        run(whole := Bowl(), checkpoint=path, **settings)
        complete = path.read_bytes()
        for share in (0.3, 0.9):
            path.write_bytes(complete[: int(share * len(complete))])
            kept = read_checkpoint(path).x.tolist()
            result = run(rest := Bowl(), Cluster(1), checkpoint=path, **settings)
            assert read_checkpoint(path).x.tolist() == kept + rest.points
            assert result.nfev == len(kept + rest.points)
            assert not rest.points or rest.points[0] in whole.points[len(kept) :]

    def test_records_pass_between_kinds_of_updating(self, path):
        bowl = Bowl()
        for k, updating in enumerate(["deferred", "async", "async", "deferred", "async"], 1):
            workers = 8 if updating == "async" else None
            result = run(bowl, workers, updating=updating, maxfev=60 * k, checkpoint=path)
            assert result.nfev == len(bowl.points) == 60 * k
            assert result.fun == read_checkpoint(path).fun.min()
        searched = read_checkpoint(path).x[~read_checkpoint(path).is_polish]
        assert len(np.unique(searched, axis=0)) > 0.95 * len(searched)

    def test_scipys_signature_takes_it(self):
        result = differential_evolution(Bowl(), BOUNDS, updating="async", workers=Cluster(4), rng=0)
        assert result.fun < 1e-8


def test_one_slow_point_holds_up_no_other():
    release, bowl = threading.Event(), Bowl()

    def objective(x):
        if x.tolist() == [0, 0, 0]:
            assert release.wait(60)
        elif len(bowl.points) >= 150:
            release.set()
        return bowl(x)

    with ThreadPoolExecutor(3) as threads:
        assert run(objective, threads, x0=[0, 0, 0], maxfev=200).nfev == 200


def test_one_worker_needs_no_pool():
    assert run(Bowl(), None).fun < 1e-10


@pytest.mark.parametrize("way", [{"workers": map}, {"workers": None, "vectorized": True}])
def test_batches_only_are_refused(way):
    with pytest.raises(ValueError, match="one point at a time"):
        run(pytest.fail, **way)
