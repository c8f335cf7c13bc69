"""Building a search without a front end, for tests that drive it themselves."""

from abc_optim._method.build import build_search
from abc_optim._problem.problem import make_problem


def start_plan(plan, seed, constraints=()):
    return build_search(make_problem(plan.box, constraints, noisy=False), plan, seed).tracker
