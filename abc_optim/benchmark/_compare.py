"""compare: run every method on every problem, at equal budgets."""

import random
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from .._core.checks import check_count, check_flag, check_real, draw_seed
from .._core.types import Seed
from .._method.method import Method
from .._run.progress import open_bar
from ._contestants import Contestant
from ._entries import read_methods, read_problems
from ._problem import Problem
from ._study import Run, Study
from ._tally import BudgetSpent, Tally

Optimizer = str | Method | Callable[..., Any]

_USUAL_EVALUATIONS_PER_VARIABLE = 10_000
_MAX_EVALUATIONS = 2**62  # more than any run makes, and fits in C
_QUIET_SECONDS = 2


def compare(
    methods: Optimizer | Iterable[Optimizer] | Mapping[str, Optimizer],
    problems: str | Problem | Iterable[str | Problem] | Mapping[str, Any],
    *,
    runs: int = 30,
    maxfev: float | None = None,
    dim: int | None = None,
    tolerance: float = 1e-8,
    n_jobs: int | None = None,
    disp: bool | None = None,
    rng: Seed = None,
) -> Study:
    """Run each method on each problem several times, at equal budgets.

    Evaluations are counted, and the best value is kept, outside the optimizers: what they report
    themselves is ignored. An optimizer is interrupted when it asks for one evaluation too many.

    Parameters
    ----------
    methods : list, or dict from labels
        Each is a name in `abc_optim.METHODS` or a `abc_optim.Method`, which runs without polish,
        or an optimizer that can be called as ``optimizer(func, bounds)`` or, with a random start,
        as ``optimizer(func, x0, bounds=bounds)``. An optimizer also gets the run's seed if it has
        a parameter ``rng``, ``seed`` or ``random_state``, and the budget if it has ``maxfev`` or
        ``maxfun``. The others are tested against the first.
    problems : list, or dict from labels
        Each is a name in `PROBLEMS` or a `Problem`. In a dict it may also be ``(func, bounds)``
        or ``(func, bounds, minimum)``.
    runs : int, default 30
        The number of runs of each method on each problem.
    maxfev : int, optional
        The evaluations that a run may make. The default is 10,000 for each variable.
    dim : int, default 30
        The number of variables of the problems that are given by name and have a choice.
    tolerance : float, default 1e-8
        A run succeeds if it ends at most this far above the minimum.
    n_jobs : int, optional
        The number of processes, as in joblib: -1 uses every core. Results do not depend on it.
    disp : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.
    rng : int, numpy.random.Generator or numpy.random.RandomState, optional
        Decides every run's seed. The global generators of NumPy and `random` are seeded for each
        run too, and restored after it.

    Returns
    -------
    Study
        It prints as a table.

    Raises
    ------
    BaseException
        Whatever a run raises, Ctrl-C included, with the `Study` of the finished runs as its
        ``result`` attribute.

    Examples
    --------
    >>> from scipy.optimize import differential_evolution
    >>> from abc_optim.benchmark import compare
    >>> methods = ["gabc", differential_evolution]
    >>> study = compare(methods, ["rastrigin"], dim=5, runs=4, maxfev=2000, rng=0)
    >>> study.mean_ranks
    {'gabc': 1.0, 'differential_evolution': 2.0}
    """
    contestants, labelled = read_methods(methods), read_problems(problems, dim)
    runs, tolerance = check_count("runs", runs, 1), check_real("tolerance", tolerance, 0)
    if maxfev is not None:
        maxfev = min(check_count("maxfev", maxfev, 1), _MAX_EVALUATIONS)
    if n_jobs is not None and not (n_jobs := check_count("n_jobs", n_jobs, -(2**31))):
        raise ValueError("n_jobs must not be 0; give a number of processes, or -1 for all cores.")
    quiet_seconds = _QUIET_SECONDS if disp is None else 0 if check_flag("disp", disp) else np.inf
    budgets = {
        label: int(maxfev or _USUAL_EVALUATIONS_PER_VARIABLE * problem.dim)
        for label, problem in labelled.items()
    }
    root = draw_seed(rng)
    # Round by round, so that a study cut short still covers every method and problem.
    jobs = (
        delayed(_run_once)(method, contestant, label, problem, number, budgets[label], root)
        for number in range(runs)
        for label, problem in labelled.items()
        for method, contestant in contestants.items()
    )
    finished: list[Run] = []

    def study() -> Study:
        minima = {label: problem.minimum for label, problem in labelled.items()}
        return Study(finished, list(contestants), minima, budgets, tolerance)

    try:
        with _progress(runs * len(labelled) * len(contestants), quiet_seconds) as show:
            for run in Parallel(n_jobs, return_as="generator")(jobs):
                finished.append(run)
                show(len(finished))
    except BaseException as error:
        error.result = study()  # type: ignore[attr-defined]
        raise
    return study()


def _run_once(
    method: str,
    contestant: Contestant,
    label: str,
    problem: Problem,
    number: int,
    maxfev: int,
    root: int,
) -> Run:
    # Seeds follow the label, so adding a method or a problem leaves the other runs as they were.
    sequence = np.random.SeedSequence([root, zlib.crc32(ascii(label).encode()), number])
    seed, noise_seed, global_seed = (sequence.generate_state(3) >> 1).tolist()
    tally = Tally(problem.with_noise_from(noise_seed)._objective(), problem.bounds, maxfev)
    try:
        with _seeded_globals(global_seed), suppress(BudgetSpent):
            contestant.minimize(tally, problem.bounds, maxfev, seed)
    except Exception as error:
        if not tally.has_interrupted:  # a compiled optimizer may disguise BudgetSpent
            error.add_note(f"In run {number} of method {method!r} on problem {label!r}.")
            raise
    return Run(
        method, label, number, seed, tally.fun, tally.nfev, tally.x, tally.history.to_array()
    )


@contextmanager
def _seeded_globals(seed: int) -> Iterator[None]:
    """Seed the global generators, for optimizers and noisy functions that take no seed."""
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()
    np.random.seed(seed)
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)
        random.setstate(python_state)


@contextmanager
def _progress(total: int, quiet_seconds: float) -> Iterator[Callable[[int], None]]:
    started, bar = monotonic(), None

    def show(count: int) -> None:
        nonlocal bar
        if bar is None and monotonic() - started >= quiet_seconds:
            bar = stack.enter_context(open_bar(total, " runs"))
            bar.n = bar.initial = bar.last_print_n = count  # or earlier runs inflate its rate
        if bar is not None:
            bar.update(count - bar.n)

    with ExitStack() as stack:
        show(0)
        yield show
