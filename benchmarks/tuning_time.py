"""CPU time to choose a candidate, for ABCSearchCV and Optuna's TPE, late in a search.

    python benchmarks/tuning_time.py

The space has eight parameters of mixed kinds, and scoring is free. Both searchers start from
random results, and then take turns to choose the last 40 candidates.
"""

from time import process_time

import numpy as np
import optuna
from scipy.stats import loguniform, randint, uniform
from tuning import quieten, suggest_setting

from abc_optim._method.plan import make_plan
from abc_optim._method.screened import N_FIRST_POINTS
from abc_optim.model_selection._space.space import SearchSpace
from abc_optim.model_selection._tuning.proposer import Proposer

N_TIMED = 40
SPACE = {
    "rate": loguniform(1e-4, 1),
    "penalty": loguniform(1e-6, 10),
    "rows": uniform(0, 1),
    "columns": uniform(0, 1),
    "depth": randint(1, 16),
    "leaf": randint(1, 100),
    "loss": ["squared", "absolute", "huber"],
    "bootstrap": [False, True],
}


def score(setting):
    gaps = [np.log10(setting["rate"]) + 2, setting["rows"] - 0.7, setting["depth"] / 8 - 1]
    return (setting["loss"] == "huber") - float(np.dot(gaps, gaps))


def measure(n_candidates):
    """Return the mean milliseconds of both searchers, which include taking each result."""
    space = SearchSpace(SPACE)
    plan = make_plan(space.box, surrogate=True)
    proposer = Proposer(space, plan, 0, initial=[], n_iter=2 * n_candidates)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.RandomSampler(0))

    def objective(trial):
        return score(suggest_setting(trial, SPACE))

    def choose_with_abc():
        request = proposer.ask()
        proposer.tell(request, score(request.key.params))

    n_random = n_candidates - N_TIMED - N_FIRST_POINTS
    study.optimize(objective, n_trials=n_random)
    for position in space.draw_design(n_random, np.random.default_rng(1)):
        candidate = space.candidate_at(position)
        proposer.tell(proposer.request(candidate), score(candidate.params))
    study.sampler = optuna.samplers.TPESampler(seed=0)

    seconds = []
    for _ in range(N_FIRST_POINTS + N_TIMED):  # ABCSearchCV's first design is not timed
        started = process_time()
        choose_with_abc()
        halfway = process_time()
        study.optimize(objective, n_trials=1)
        seconds.append([halfway - started, process_time() - halfway])
    return 1000 * np.mean(seconds[-N_TIMED:], axis=0)


if __name__ == "__main__":
    quieten()
    print("candidates   abc ms   tpe ms   abc / tpe")
    for n_candidates in (100, 2000):
        ours, theirs = measure(n_candidates)
        print(f"{n_candidates:10} {ours:8.1f} {theirs:8.1f} {ours / theirs:11.2f}")
