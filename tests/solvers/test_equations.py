"""Each compiled variant against a plain Python statement of its rule, draw for draw."""

import math
from itertools import islice

import numpy as np
import pytest
from searches import start_plan

from abc_optim import METHODS
from abc_optim._core.tracker import Proposal
from abc_optim._method.plan import make_plan
from abc_optim._space.bounds import parse_bounds

SN, D, LOW, HIGH, LIMIT, C = 12, 4, -5.0, 6.0, 14, 1.5


def objective(x):
    """Rugged, negative in places, and with its optimum near a bound."""
    return float(np.sum((x - 5) ** 2 - 4 * np.cos(3 * x)))


def fit(value):
    return 1 / (1 + value) if value >= 0 else 1 + abs(value)


class Classic:
    """Generates the points that the algorithm evaluates."""

    def __init__(self, start, rng, selection="roulette", compare="objective", **options):
        self.rng, self.selection, self.compare, self.options = rng, selection, compare, options
        self.x = start.copy()
        self.f = [objective(x) for x in start]
        self.trial = [0] * SN
        self.best = start[np.argmin(self.f)].copy()
        self.n_scouts = 0

    def u(self):
        return self.rng.random()

    def phi(self):
        return 2 * self.u() - 1

    def index(self, n):
        return int(self.u() * n)

    def partners(self, i, count):
        chosen = []
        while len(chosen) < count:
            k = [k for k in range(SN) if k != i][self.index(SN - 1)]
            chosen += [k] if k not in chosen else []
        return chosen

    def classic(self, i, j):
        (k,) = self.partners(i, 1)
        return self.x[i, j] + self.phi() * (self.x[i, j] - self.x[k, j])

    equation = classic

    def candidate(self, i, equation=None):
        self.j = self.index(D)
        v = self.x[i].copy()
        v[self.j] = (equation or self.equation)(i, self.j)
        return v.clip(LOW, HIGH)

    def offer(self, i, v):
        value = objective(v)
        accepted = fit(value) > fit(self.f[i]) if self.compare == "fitness" else value < self.f[i]
        self.learn(i, v, accepted)
        if accepted:
            self.put(i, v)
        else:
            self.trial[i] += 1
        return accepted

    def put(self, i, v):
        self.x[i], self.f[i], self.trial[i] = v, objective(v), 0
        if self.f[i] < objective(self.best):
            self.best = v.copy()

    def learn(self, i, v, accepted):
        pass

    def forget(self, i):
        pass

    def weigh(self):
        fits = np.array([fit(value) for value in self.f])
        if self.selection == "rank":
            return SN - np.argsort(np.argsort(self.f, kind="stable"))
        return 0.9 * fits / fits.max() + 0.1 if self.selection == "sweep" else fits

    def roulette(self):
        return int(np.searchsorted(np.cumsum(self.p) / self.p.sum(), self.u(), side="right"))

    def chosen_sources(self):
        while self.selection != "sweep":
            yield self.roulette()
        while True:
            yield from (i for i in range(SN) if self.u() < self.p[i])

    def employed(self, i):
        yield (v := self.candidate(i))
        self.offer(i, v)

    def onlooker(self, i):
        return Classic.employed(self, i)

    def rest_of_cycle(self):
        self.p = self.weigh()
        for i in islice(self.chosen_sources(), SN):
            yield from self.onlooker(i)
        i = int(np.argmax(self.trial))
        if self.trial[i] > LIMIT:
            yield (v := LOW + self.rng.random(D) * (HIGH - LOW))
            self.put(i, v)
            self.forget(i)
            self.n_scouts += 1

    def begin_cycle(self):
        pass

    def points(self):
        yield from self.x.copy()
        self.cycle = 0
        while True:
            self.cycle += 1
            self.begin_cycle()
            for i in range(SN):
                yield from self.employed(i)
            yield from self.rest_of_cycle()


class ModificationRate(Classic):
    def candidate(self, i):
        (k,) = self.partners(i, 1)
        v = self.x[i].copy()
        words = self.rng.bit_generator.random_raw(math.ceil(D / 3)).tolist()
        lots = [(word >> shift) % 2**21 / 2**21 for word in words for shift in (0, 21, 42)]
        picked = [j for j in range(D) if lots[j] < self.options.get("mr", 0.3)]
        for j in picked or [self.index(D)]:
            v[j] += self.phi() * (self.x[i, j] - self.x[k, j])
        return v.clip(LOW, HIGH)


class Gbest(Classic):
    def equation(self, i, j):
        c = self.options.get("c", C)
        return self.classic(i, j) + c * self.u() * (self.best[j] - self.x[i, j])


class Quick(Classic):
    def onlooker(self, m):
        distances = np.linalg.norm(self.x - self.x[m], axis=1)
        radius = self.options.get("r", 1) * distances.sum() / (SN - 1)
        return super().onlooker(
            min([m, *np.flatnonzero(distances <= radius)], key=self.f.__getitem__)
        )


class Directed(Classic):
    def points(self):
        self.d = np.zeros((SN, D))
        return super().points()

    def equation(self, i, j):
        if not self.d[i, j]:
            return self.classic(i, j)
        (k,) = self.partners(i, 1)
        return self.x[i, j] + self.d[i, j] * self.u() * abs(self.x[i, j] - self.x[k, j])

    def learn(self, i, v, accepted):
        self.d[i, self.j] = accepted * (1 if v[self.j] > self.x[i, self.j] else -1)

    def forget(self, i):
        self.d[i] = 0


class NovelSearch(Classic):
    def from_base(self, i, j, b):
        while (k := self.partners(i, 1)[0]) == b:
            pass
        x = self.x[:, j]
        return x[b] + self.phi() * (x[b] - x[k]) + C * self.u() * (self.best[j] - x[b])

    def equation(self, i, j):
        return self.from_base(i, j, self.partners(i, 1)[0])

    def onlooker(self, i):
        yield (v := self.candidate(i, lambda i, j: self.from_base(i, j, self.roulette())))
        self.offer(i, v)


class Statistical(Classic):
    def begin_cycle(self):
        if self.cycle > 10:
            elite = self.x[np.argsort(self.f, kind="stable")[:10]]
            rule = self.options.get("coordinate", "tightest")
            pick = {"tightest": np.argmin, "widest": np.argmax, "random": lambda _: self.index(D)}
            self.guided = pick[rule](elite.std(axis=0))
            self.m = sum(elite[:, self.guided]) / 10

    def employed(self, i):
        v = self.candidate(i)
        if self.cycle > 10:
            v[self.guided] += self.phi() * (v[self.guided] - self.m)
        yield (v := v.clip(LOW, HIGH))
        self.offer(i, v)


class Balanced(Classic):
    def points(self):
        self.M, self.improved_in = np.full((SN, D), 2.0), [0] * SN
        return super().points()

    def scaled(self, i, j, factor):
        (k,) = self.partners(i, 1)
        return self.x[i, j] + 3 * factor * (self.phi() * (self.x[i, j] - self.x[k, j]))

    def equation(self, i, j):
        return self.scaled(i, j, self.M[i, j])

    def learn(self, i, v, accepted):
        if accepted:
            self.improved_in[i] = self.cycle

    def forget(self, i):
        self.M[i], self.improved_in[i] = 2, self.cycle

    def rest_of_cycle(self):
        yield from super().rest_of_cycle()
        if self.cycle % 25 == 0:
            for j, i in np.ndindex(D, SN):
                yield from self.adjust(i, j)

    def adjust(self, i, j):
        tried, old = [], self.M[i, j]
        for sign, sd in [(-1, 0.5), (self.options.get("sign", -1), 4), (0, 0)]:
            factor = math.exp2(sign * abs(sd * self.rng.standard_normal())) if sd else old
            v = self.x[i].copy()
            v[j] = np.clip(self.scaled(i, j, factor), LOW, HIGH)
            yield v
            tried.append((v, factor))
        v, factor = min(tried, key=lambda trial: objective(trial[0]))
        self.offer(i, v)
        self.M[i, j] = 0.15 * old + 0.85 * factor
        is_stagnant = self.cycle - self.improved_in[i] >= self.options.get("stagnation", 25)
        if factor < old and is_stagnant:
            self.M[i, j] = 1


class Best1(Classic):
    n_differences = 1

    def begin_cycle(self):
        self.cycle_best = self.best.copy()

    def equation(self, i, j):
        r, moved = self.partners(i, 2 * self.n_differences), self.cycle_best[j]
        for a, b in zip(r[::2], r[1::2], strict=True):
            moved += self.phi() * (self.x[a, j] - self.x[b, j])
        return moved


class Best2(Best1):
    n_differences = 2


class VariableStrategy(Classic):
    def points(self):
        self.counters = np.full(5, 10)
        return super().points()

    def equation(self, i, j):
        shares = np.cumsum(self.counters) / self.counters.sum()
        self.rule = np.searchsorted(shares, self.u(), side="right")
        x, (r1, r2), phi = self.x[:, j], self.partners(i, 2), self.phi()
        return [
            x[i] + phi * (x[i] - x[r1]),
            x[i] + phi * (x[r1] - x[r2]),
            x[r2] + phi * (x[r1] - x[i]),
            self.best[j] + phi * (x[r1] - x[r2]),
            x[i] + phi * (x[i] - sum(x) / SN),
        ][self.rule]

    def learn(self, i, v, accepted):
        self.counters[self.rule] += accepted


class Modified(Best1):
    def employed(self, i):
        yield (v := self.candidate(i))
        if not self.offer(i, v) and self.u() < 0.7:
            yield (v := self.candidate(i, self.classic))
            self.offer(i, v)

    def rest_of_cycle(self):
        return []


CASES = [
    ("abc", Classic, {}),
    ("abc", Classic, {"selection": "sweep"}),
    ("abc", Classic, {"selection": "rank"}),
    ("abc", Classic, {"compare": "fitness"}),
    ("abc-mr", ModificationRate, {}),
    ("abc-mr", ModificationRate, {"mr": 0.7}),
    ("gabc", Gbest, {}),
    ("gabc", Gbest, {"c": 1}),
    ("qabc", Quick, {}),
    ("qabc", Quick, {"r": 0.4}),
    ("qabc", Classic, {"r": 0}),
    ("dabc", Directed, {}),
    ("abc-nss", NovelSearch, {}),
    ("sgabc", Statistical, {}),
    ("sgabc", Statistical, {"coordinate": "widest"}),
    ("sgabc", Statistical, {"coordinate": "random"}),
    ("abc-bee", Balanced, {}),
    ("abc-bee", Balanced, {"sign": 1, "stagnation": 2}),
    ("abc-best1", Best1, {}),
    ("abc-best2", Best2, {}),
    ("abc-vss", VariableStrategy, {}),
    ("mabc", Modified, {}),
]


def compiled_points(method, options, start, seed):
    box = parse_bounds([(LOW, HIGH)] * D)
    limit = {} if method == "mabc" else {"limit": LIMIT}
    tracker = start_plan(make_plan(box, method, options | limit, init=start), seed)
    while True:
        if isinstance(proposal := tracker.propose(), Proposal):
            yield proposal.point
            tracker.observe(proposal, objective(proposal.point))


@pytest.mark.sweep(11)
@pytest.mark.parametrize(("method", "rule", "options"), CASES)
def test_the_compiled_colony_evaluates_the_same_points(method, rule, options):
    start = np.random.default_rng(0).uniform(LOW, HIGH, (SN, D))
    selection = {"selection": "sweep"} if method == "sgabc" else {}
    reference = rule(start, np.random.default_rng(1), **selection | options)
    expected = list(islice(reference.points(), 1500))
    actual = list(islice(compiled_points(method, options, start, 1), 1500))
    np.testing.assert_allclose(actual, expected, rtol=1e-9)
    assert reference.n_scouts or method == "mabc"
    assert (np.array(expected) == HIGH).any()


def test_every_published_variant_has_a_rule_here():
    assert {method for method, _, _ in CASES} == set(METHODS) - {"auto"}
