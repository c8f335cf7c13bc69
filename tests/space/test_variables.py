"""Declared variables: what the objective gets, what comes back, and what is refused."""

import io
import json
import pickle
import random
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from abc_optim import (
    METHODS,
    ABCOptimizer,
    Categorical,
    Integer,
    Permutation,
    Real,
    abc_minimize,
    read_checkpoint,
)

# Each kind with a test of its values, and a cost whose least value is 0.
KINDS = {
    "gap": ((0.1, 5), lambda v: type(v) is float and 0.1 <= v <= 5, lambda v: (v - 2) ** 2),
    "offset": ((None, None), lambda v: type(v) is float, lambda v: np.log1p((v + 3) ** 2)),
    "rate": (
        Real(1e-5, 1e4, log=True),
        lambda v: 1e-5 <= v <= 1e4,
        lambda v: (np.log10(v) + 3) ** 2,
    ),
    "dose": (Real(0, 2, step=0.1), lambda v: v == round(v, 1) <= 2, lambda v: abs(v - 0.7)),
    "weights": (Real(-1, 1, size=2), lambda v: v.shape == (2,), lambda v: v @ v),
    "teeth": (Integer(10, 60), lambda v: type(v) is int and 10 <= v <= 60, lambda v: abs(v - 60)),
    "trees": (Integer(1, 10**4, log=True), lambda v: type(v) is int, lambda v: abs(np.log(v / 3))),
    "pairs": (Integer(2, 20, step=2), lambda v: v in range(2, 21, 2), lambda v: abs(v - 8)),
    "metal": (
        Categorical(["zinc", None, (1, 2), "tin"]),
        lambda v: v in ["zinc", None, (1, 2), "tin"],
        lambda v: v != "tin",
    ),
    "gauge": (Categorical([8, 0.5, 2]), lambda v: repr(v) in "8 0.5 2", lambda v: abs(v - 2)),
    "route": (
        Permutation(["a", "b", "c", "d"]),
        lambda v: sorted(v) == [*"abcd"],
        lambda v: v[0] != "c",
    ),
    "g": (9.81, lambda v: v == 9.81, lambda v: 0),
    "prior": (stats.loguniform(1e-3, 1), lambda v: 1e-3 <= v <= 1, lambda v: abs(v - 0.01)),
}
EVERYTHING = {name: kind[0] for name, kind in KINDS.items()}


def cost(x):
    for name, value in x.items():
        assert KINDS[name][1](value), (name, value)
    return float(sum(KINDS[name][2](value) for name, value in x.items()))


def plain(x):
    return json.loads(json.dumps(x, default=np.ndarray.tolist))


def test_every_kind_is_solved_together():
    result = abc_minimize(cost, EVERYTHING, rng=0)
    assert (result.success, result.fun) == (True, pytest.approx(0, abs=1e-5))
    assert list(result.x) == list(EVERYTHING)
    assert (result.x["dose"], result.x["trees"], result.x["metal"]) == (0.7, 3, "tin")
    assert plain(result.population[0]) == plain(result.xl[0]) == plain(result.x)


@pytest.mark.sweep(13)
@pytest.mark.parametrize("seed", range(130))
def test_any_kinds_work_with_any_method_and_option(seed, path):
    draw = random.Random(seed)
    bounds = {name: EVERYTHING[name] for name in draw.sample(sorted(KINDS), draw.randint(1, 5))}
    noisy, calls = draw.random() < 0.25, []
    settings = {"method": list(METHODS)[seed % 13], "noisy": noisy, "rng": seed}
    settings["surrogate"] = draw.random() < 0.1

    def func(x):
        calls.append(plain(x))
        return cost(x) + noisy * zlib.crc32(str(len(calls)).encode()) / 2**36

    way = draw.choice([{}, {"workers": map}, {"updating": "async"}, {"updating": "deferred"}])
    run = {"maxfev": 30 if settings["surrogate"] else 150, "checkpoint": path, **way, **settings}
    result = abc_minimize(func, bounds, **run)
    assert plain(read_checkpoint(path).x) == calls
    assert plain(result.x) in calls
    assert noisy or result.fun == cost(result.x)
    again = abc_minimize(pytest.fail, bounds, **run)
    assert (plain(again.x), again.fun) == (plain(result.x), result.fun)

    optimizer = ABCOptimizer(bounds, **settings)
    for _ in range(4):
        points = optimizer.ask(5)
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(points[::-1], list(map(func, points[::-1])))
    assert (optimizer.result.nfev, optimizer.pending) == (20, [])
    assert plain(optimizer.result.x) in calls[-20:]


@pytest.mark.thorough
def test_processes_and_a_vectorized_call_give_the_deferred_run():
    def costs(x):
        columns = [{name: v[..., k].tolist() for name, v in x.items()} for k in range(len(x["g"]))]
        return [cost(each | {"weights": np.array(each["weights"])}) for each in columns]

    bounds = EVERYTHING | {"metal": Categorical(["zinc", "tin"]), "gauge": Categorical([8, 2])}
    settings = {"maxfev": 200, "updating": "deferred", "rng": 0}
    expected = abc_minimize(cost, bounds, **settings)
    for func, way in [(cost, {"workers": 2}), (costs, {"vectorized": True})]:
        assert plain(abc_minimize(func, bounds, **settings, **way).x) == plain(expected.x)


def test_x0_comes_first_and_exactly_and_may_leave_out_what_is_fixed():
    x0 = dict(ABCOptimizer(EVERYTHING, rng=1).ask(1)[0].items())
    x0 |= {"rate": 0.37, "offset": -12.3, "prior": 1e-3}
    given = {name: x0[name] for name in reversed(x0) if name != "g"}
    assert plain(ABCOptimizer(EVERYTHING, x0=given).ask(1)) == plain([x0])
    assert plain(abc_minimize(cost, EVERYTHING, x0=given, maxfev=1).x) == plain(x0)
    assert (
        plain(abc_minimize(cost, EVERYTHING, init=[given] * 4, maxfev=1).x["route"]) == x0["route"]
    )


def test_a_sequence_gives_arrays():
    seen = []
    bounds = [Real(1e-5, 1e4, log=True), (0, 1), Real(0, 1, step=0.1, size=2), Integer(1, 3)]
    target = [1e-3, 0.5, 0.3, 0.7, 2]
    result = abc_minimize(lambda x: seen.append(x) or np.sum((x / target - 1) ** 2), bounds, rng=0)
    assert result.x == pytest.approx(target)
    assert (seen[0].dtype, result.x[2], result.population.shape[1]) == (float, 0.3, 5)
    lengths = np.array([3, 1, 2, 5])
    result = abc_minimize(lambda order: lengths[order].cumsum().sum(), Permutation(4), rng=0)
    assert (result.x.tolist(), result.nfev, result.status) == ([1, 2, 0, 3], 24, 5)


def test_choices_are_passed_on_untouched_and_never_pickled_into_a_checkpoint(path):
    choices = [np.sin, np.cos, {"a": 1}, object()]
    result = abc_minimize(
        lambda x: x["f"] is not choices[3], {"f": Categorical(choices)}, checkpoint=path, rng=0
    )
    assert (result.x["f"] is choices[3], result.nfev) == (True, 4)
    assert {str(x["f"])[:4] for x in read_checkpoint(path).x} == {"<sin", "<cos", "{'a'", "<obj"}


@pytest.mark.parametrize("kind", [Real, Integer])
def test_a_log_scale_gives_each_decade_the_same_attention(kind):
    draws = kind(10, 10**5, log=True).rvs(4000, random_state=0)
    assert np.histogram(np.log10(draws), [1, 2, 3, 4, 5])[0] == pytest.approx([1000] * 4, rel=0.1)
    assert type(kind(1, 5).rvs(random_state=np.random.RandomState(0))) is kind(1, 5).rvs().__class__


@pytest.mark.parametrize(
    ("distribution", "best"),
    [
        (stats.uniform(1, 2), 3.0),
        (stats.norm(50, 2), 51.5),
        (stats.expon(), 0.25),
        (stats.randint(3, 9), 8),
        (stats.randint(0, 10**6), 70_001),
        (stats.rv_discrete(values=([1, 4, 9], [0.2, 0.3, 0.5])), 4),
    ],
)
def test_a_distribution_gives_its_values(distribution, best):
    x = abc_minimize(lambda x: abs(x["v"] - best), {"v": distribution}, rng=0).x["v"]
    assert (x, type(x)) == (pytest.approx(best), type(best))


BOUNDS = {"rate": Real(1e-3, 10, log=True), "g": 2, "metal": Categorical(["a", "b"])}
BOUNDS |= {"dose": Real(0.5, 2, step=0.1), "gauge": Categorical([1, 4, 9])}


@pytest.mark.parametrize("polish", [True, minimize])
@pytest.mark.parametrize(
    "limit",
    [
        LinearConstraint([1, 1, 0, 2, 1], ub=7.65),
        LinearConstraint([1, 1, 2, 1], ub=7.65),
        NonlinearConstraint(
            lambda x: x["rate"] + x["g"] + 2 * x["dose"] + x["gauge"], -np.inf, 7.65
        ),
        {"type": "ineq", "fun": lambda x: 5.65 - x["rate"] - 2 * x["dose"] - x["gauge"]},
    ],
)
def test_constraints_are_on_the_values(limit, polish):
    def func(x):
        return -x["rate"] + abs(x["dose"] - 0.7) * 9 + abs(x["gauge"] - 4) * 9

    result = abc_minimize(func, BOUNDS, constraints=limit, polish=polish, maxfev=1500, rng=0)
    assert [result.x[name] for name in ("rate", "dose", "gauge")] == pytest.approx([0.25, 0.7, 4])


def test_an_equality_ties_steps_together():
    seen, bounds = [], {name: Real(0.1, 5, step=0.05) for name in "abcde"}
    limits = [LinearConstraint(np.ones(5), 3, 3), Bounds(0, [9, 9, 9, 9, 0.5])]
    abc_minimize(lambda x: seen.append(x) or x["a"], bounds, constraints=limits, maxfev=50, rng=0)
    assert pd.DataFrame(seen).sum(axis=1).tolist() == pytest.approx([3] * 50)
    assert max(x["e"] for x in seen) <= 0.5


def test_callbacks_errors_and_the_gradient_have_names():
    seen, bounds = [], {"rate": Real(1e-3, 10, log=True), "w": Real(1, 2, size=2), "k": "text"}
    settings = {"method": "abc", "maxiter": 2, "callback": lambda x, c: seen.append(x), "rng": 0}
    result = abc_minimize(lambda x: 3 * x["rate"] + x["w"] @ [5, 7], bounds, **settings)
    assert seen[0]["k"] == "text"
    assert plain(result.jac) == {
        "rate": pytest.approx(3, 1e-2),
        "w": pytest.approx([5, 7], 1e-2),
        "k": 0,
    }
    with pytest.raises(KeyError) as caught:
        abc_minimize(lambda x: seen.pop() and x["rate"] if seen else x["typo"], bounds, rng=0)
    assert "{'rate': " in caught.value.__notes__[0]
    assert caught.value.result.x.keys() == bounds.keys()


@pytest.mark.parametrize(
    ("variable", "fix"),
    [
        (Real(0, 1, log=True), "cannot reach 0"),
        (Real(None, 1, log=True), "cannot reach 0"),
        (Real(0, 1, step=0.3), "end at 0.9"),
        (Real(0, None, step=0.5), "finite bounds"),
        (Real(0, 1, step=-1), "positive"),
        (Real(2, 1), "swap"),
        (Real(np.nan, 1), "must be a number"),
        (Real(0, 1, size=0), "size"),
        (Real(0, 1, size=10**9), "5,000,000"),
        (Integer(0.5, 3), "whole"),
        (Integer(0, 9, step=1.5), "whole"),
        (Categorical([]), "list of 1 to"),
        (Categorical("abc"), "list of 1 to"),
        (Categorical(range(10**12)), "1,000,000"),
        (Permutation(10**9), "10,000"),
        (Permutation([1, 1]), "must differ"),
        (["a", "b"], r"Categorical\(\["),
        ([1, 2, 3], r"Categorical\(\["),
        (None, "pair"),
    ],
)
def test_a_bad_variable_is_named_with_its_fix(variable, fix):
    with pytest.raises(ValueError, match=rf"'mine'.*{fix}"):
        abc_minimize(pytest.fail, {"fine": (0, 1), "mine": variable})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": None}, "no 'rate'"),
        ({"rat": 1}, "'rat'.*Did you mean 'rate'"),
        ({"rate": 11}, r"x0\['rate'\] is 11.0, outside"),
        ({"dose": 0.75}, r"x0\['dose'\] is 0.75"),
        ({"metal": "c"}, r"x0\['metal'\] is 'c'"),
        ({"g": 3}, r"x0\['g'\] is 3"),
    ],
)
def test_a_bad_point_is_named(change, message):
    x0 = {"rate": 1, "metal": "a", "dose": 1, "gauge": 4} | change
    x0 = {name: value for name, value in x0.items() if value is not None}
    with pytest.raises(ValueError, match=message):
        abc_minimize(pytest.fail, BOUNDS, x0=x0)
    with pytest.raises(ValueError, match=message.replace("x0", r"points\[0\]")):
        ABCOptimizer(BOUNDS).tell(x0, 1)


def test_a_frame_comes_back_from_a_spreadsheet_in_any_order():
    optimizer, twin = (ABCOptimizer(EVERYTHING, rng=0) for _ in range(2))
    points = optimizer.ask(12)
    twin.tell(twin.ask(12), list(map(cost, points)))
    sheet = pd.DataFrame(points).assign(value=list(map(cost, points)), note="ok")
    sheet = pd.read_csv(io.StringIO(sheet.drop(columns="g").to_csv(float_format="%.6g")))
    shuffled = sheet.sample(frac=1, random_state=0).iloc[:, ::-1]
    optimizer.tell(shuffled, sheet["value"])
    assert (optimizer.pending, optimizer.result.fun) == ([], pytest.approx(twin.result.fun, 1e-5))
    assert optimizer.result.x["route"] == twin.result.x["route"]
    optimizer.withdraw(shuffled[:2])
    assert len(optimizer.pending) == 2


def test_rounding_is_relative_on_a_log_scale():
    optimizer = ABCOptimizer({"rate": Real(1e-5, 1e4, log=True)}, x0={"rate": 1e-3})
    optimizer.ask(1)
    optimizer.tell({"rate": 2e-3}, 1)
    assert optimizer.pending == [{"rate": 1e-3}]
    optimizer.tell({"rate": 1.001e-3}, 1)
    assert optimizer.pending == []


def test_other_ranges_and_more_choices_keep_a_campaign(path):
    def week(bounds, n_rounds):
        with ABCOptimizer(bounds, checkpoint=path, rng=0) as optimizer:
            before = optimizer.result
            for _ in range(n_rounds):
                optimizer.tell(points := optimizer.ask(8), list(map(func, points)))
            return before, optimizer.result, optimizer.ask(2)

    def func(x):
        return abs(np.log(x["rate"] / 30)) + abs(x["dose"] - 0.2) + (x["metal"] != "c")

    wider = {"metal": Categorical(["c", "b", "a"]), "rate": Real(1e-3, 1e3, log=True)}
    wider = BOUNDS | wider | {"dose": Real(0, 2, step=0.05)}
    _, first, pending = week(BOUNDS, 10)
    with ABCOptimizer(wider, checkpoint=path, rng=0) as optimizer:
        assert optimizer.pending == pending
    before, second, _ = week(wider, 40)
    assert (before.x, before.fun, before.nfev) == (first.x, first.fun, 80)
    assert second.fun < 1 < first.fun
    assert week(wider, 0)[0].fun == second.fun
    assert week(BOUNDS, 1)[0].fun > 1  # results outside the ranges cannot be the answer
    record = read_checkpoint(path)
    assert (len(record.x), list(map(func, record.x))) == (408, record.fun.tolist())
    stored = path.read_bytes()
    with pytest.raises(ValueError, match="differs in"):
        ABCOptimizer(BOUNDS | {"new": (0, 1)}, checkpoint=path, rng=0)
    assert path.read_bytes() == stored


def test_an_inequality_on_steps_holds_as_in_decimals():
    bounds, limit = dict.fromkeys("ab", Real(0, 1, step=0.1)), LinearConstraint([1, 1], ub=0.3)
    result = abc_minimize(lambda x: -x["a"] * x["b"], bounds, constraints=limit, rng=0)
    assert sorted(result.x.values()) == [0.1, 0.2]


def through_csv(points):
    return pd.read_csv(io.StringIO(pd.DataFrame(points).to_csv(float_format="%.6g")))


@pytest.mark.parametrize(
    "variable",
    [
        Categorical([(1,), (1, 2)]),
        Categorical([1 / 3, 2 / 3]),
        Categorical(["NA", "EU"]),
        Categorical(["true", "false"]),
        Categorical([True, False]),
        Categorical(list(np.float32([0.2, 0.3]))),
        Categorical({"a": 1, "b": 2}.keys()),
        Permutation(list(np.arange(3))),
        Real(0, 1, size=(2, 3)),
        1 / 3,
    ],
)
def test_each_kind_of_cell_survives_a_file(variable):
    optimizer = ABCOptimizer({" odd name": variable, "u": (0, 1)}, rng=0)
    sheet = through_csv(plain(optimizer.ask(6)))
    optimizer.tell(sheet.iloc[0], 1)
    optimizer.tell(sheet[1:], [pd.NA, 2, 3, 4, 5])
    assert (optimizer.pending, optimizer.result.fun) == ([], 1)


def test_what_cannot_be_matched_for_sure_is_refused():
    optimizer = ABCOptimizer({"v": Categorical(["1.1", "1.10"]), "u": (0, 1)}, rng=0)
    frame = pd.DataFrame(optimizer.ask(3))
    with pytest.raises(ValueError, match="more than one choice"):
        optimizer.tell(through_csv(frame), [1, 2, 3])
    with pytest.raises(ValueError, match="different labels"):
        optimizer.tell(frame.loc[[2, 1]], frame["u"].loc[[0, 2]])
    optimizer.tell(frame.loc[[2, 1]], frame["u"])
    assert optimizer.result.fun == optimizer.result.x["u"]


def test_a_changed_campaign_keeps_its_constraints_and_tells_similar_choices_apart(path):
    def open_with(choices, low):
        bounds = {"a": Real(low, 1, step=0.1), "b": (0, 1), "m": Categorical(choices)}
        return ABCOptimizer(bounds, constraints=LinearConstraint([1, 1], 1, 1), checkpoint=path)

    with open_with(["1.10"], 0) as optimizer:
        optimizer.tell(optimizer.ask(4), [1, 2, 3, 4])
    for choices, n_kept in (["1.1", "1.2"], 0), (["1.1", "1.10"], 4):
        with open_with(choices, -1) as optimizer:
            assert optimizer.result.nfev == n_kept


def test_a_result_prints_whatever_the_choices_are():
    result = abc_minimize(lambda x: 0, {"weights": Categorical([{0: 1, 1: 5}, {}])}, rng=0)
    assert "'weights': {" in repr(result)
    assert pickle.loads(pickle.dumps(result)).x == result.x
