"""Building a search without a front end, for tests that drive it themselves."""

from abc_optim._method.build import build_search
from abc_optim._problem.problem import make_problem
from abc_optim._space.space import Space


def start_plan(plan, seed, constraints=()):
    return build_search(make_problem(Space(plan.box), constraints, noisy=False), plan, seed).tracker
