"""Design problems with choices, beside Optuna's TPE and pymoo's MixedVariableGA.

python benchmarks/mixed.py [--seeds 5] [--training] [--no-peers] [problem ...]

TPE gets 200 evaluations and the GA 5,000, both with their defaults. All three learn a point's
constraints by evaluating it. Each seed shuffles the choices, so that their order tells nothing.
A figure is the median over the seeds of the best feasible value, and inf if there is none.
"""

import argparse
import math
import statistics
import warnings

import numpy as np
import optuna
from mixed_problems import HELD_OUT, TRAINING
from pymoo.core import variable
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from abc_optim import Categorical, Integer, Real, abc_minimize

FEW, MANY = 200, 5000


class Task:
    """One seed's version of a problem, which records the feasible values that it gives."""

    def __init__(self, problem, seed):
        variables, self._func = problem()
        rng, self.seed, self.values = np.random.default_rng(seed), seed, []
        self.variables = {
            name: Categorical(rng.permutation(each.choices).tolist()) if is_choice(each) else each
            for name, each in variables.items()
        }
        probe = self._func(**{name: each.rvs(random_state=0) for name, each in variables.items()})
        self.n_constraints = len(probe[1]) if isinstance(probe, tuple) else 0

    def __call__(self, x):
        value, limits = self._func(**x) if self.n_constraints else (self._func(**x), [])
        self.values.append(value if max(limits, default=0) <= 0 else math.inf)
        return value, limits


def is_choice(each):
    return isinstance(each, Categorical) and isinstance(each.choices[0], str)


def for_peers(each):
    """Return a peer's variable, and what turns its value into ours. Ordered lists stay ordered."""
    if is_choice(each):
        return each, str
    if isinstance(each, Categorical):
        return Integer(0, len(each.choices) - 1), each.choices.__getitem__
    if each.step:
        n_steps = round((each.high - each.low) / each.step)
        return Integer(0, n_steps), lambda k: each.low + k * each.step
    if each.log:
        return Real(math.log(each.low), math.log(each.high)), math.exp
    return each, int if isinstance(each, Integer) else float


def run_abc(task, budget):
    func = task if task.n_constraints else lambda x: task(x)[0]
    settings = {"violations": task.n_constraints > 0, "maxfev": budget, "rng": task.seed}
    abc_minimize(func, task.variables, **settings)


def run_tpe(task, budget):
    def objective(trial):
        x = {}
        for name, (each, decode) in zip(task.variables, translated, strict=True):
            if is_choice(each):
                x[name] = trial.suggest_categorical(name, each.choices)
            else:
                suggest = trial.suggest_int if isinstance(each, Integer) else trial.suggest_float
                x[name] = decode(suggest(name, each.low, each.high))
        value, limits = task(x)
        trial.set_user_attr("limits", limits)
        return value

    translated = [for_peers(each) for each in task.variables.values()]
    limits = (lambda trial: trial.user_attrs["limits"]) if task.n_constraints else None
    sampler = optuna.samplers.TPESampler(seed=task.seed, constraints_func=limits)
    optuna.create_study(sampler=sampler).optimize(objective, n_trials=budget)


def run_ga(task, budget):
    class Problem(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], limits = task({name: decoders[name](value) for name, value in x.items()})
            if limits:
                out["G"] = limits

    variables, decoders = {}, {}
    for name, ours in task.variables.items():
        each, decoders[name] = for_peers(ours)
        if is_choice(each):
            variables[name] = variable.Choice(options=list(each.choices))
        else:
            kind = variable.Integer if isinstance(each, Integer) else variable.Real
            variables[name] = kind(bounds=(each.low, each.high))
    problem = Problem(vars=variables, n_ieq_constr=task.n_constraints)
    minimize(problem, MixedVariableGA(), ("n_eval", budget), seed=task.seed)


def best_values(run, problem, budget, seeds):
    tasks = [Task(problem, seed) for seed in seeds]
    for task in tasks:
        run(task, budget)
    return [min(task.values[:budget]) for task in tasks]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--training", action="store_true")
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    columns = {"auto, 200": (run_abc, FEW), "TPE, 200": (run_tpe, FEW)}
    columns |= {"auto, 5,000": (run_abc, MANY), "GA, 5,000": (run_ga, MANY)}
    if arguments.no_peers:
        columns = {name: each for name, each in columns.items() if each[0] is run_abc}

    print("| Problem |", *(f"{name} |" for name in columns))
    print("|---|" + "---|" * len(columns))
    for name in arguments.problems or (TRAINING if arguments.training else HELD_OUT):
        problem, seeds = (TRAINING | HELD_OUT)[name], range(arguments.seeds)
        values = [best_values(run, problem, budget, seeds) for run, budget in columns.values()]
        print(f"| {name} |", *(f"{statistics.median(each):.4g} |" for each in values), flush=True)


if __name__ == "__main__":
    main()
