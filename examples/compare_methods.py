"""Compare three bee colonies with SciPy at equal budgets, and print the table for a paper."""

from functools import partial

from scipy.optimize import differential_evolution

from abc_optim.benchmark import compare, get_problem

methods = {
    "ABC": "abc",  # the others are tested against the first
    "dABC": "dabc",
    "ABCNSS": "abc-nss",
    "DE": partial(differential_evolution, tol=0),
}
# Rotation takes away the separability on which many published results rest.
problems = [
    get_problem(name, 5, shift=True, rotate=rotate)
    for name in ("elliptic", "rastrigin")
    for rotate in (False, True)
]

study = compare(methods, problems, runs=6, maxfev=3000, rng=0)
print(study, study.to_latex(), sep="\n\n")
