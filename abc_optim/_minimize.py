"""abc_minimize, the main front end."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from types import SimpleNamespace
from typing import Any, Literal

from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from ._checkpoint.evaluations import KIND, encode, encode_memo, read_memo, read_steps
from ._checkpoint.identity import describe_problem, open_journal, stored_seed
from ._checkpoint.journal import Journal, Path
from ._core.checks import check_choice, check_flag, draw_seed
from ._core.types import Seed
from ._method.build import build_search
from ._method.method import Method
from ._method.plan import make_plan, takes_huge_as_open
from ._problem.constraints.decoding import on_points
from ._problem.constraints.projection import movable_variables
from ._problem.evaluation import Evaluator
from ._problem.objective import parse_objective
from ._problem.outputs import Output
from ._problem.problem import Problem, make_problem
from ._run.cache import cache_for
from ._run.callback import Callback
from ._run.dispatch import Dispatcher
from ._run.engine import Engine
from ._run.fresh_values import FreshValues
from ._run.gradients import GradientReport
from ._run.limits import Generations, make_limits
from ._run.open_ends import OpenEnds
from ._run.polish.stage import Polish, choose_polisher, choose_side_polish
from ._run.polish.user import UserPolish
from ._run.replay import Replay
from ._run.result import Findings, Stop, in_users_terms, make_result
from ._run.run import Run
from ._run.schedule import choose_schedule
from ._space.reading import read_space
from ._workers import check_timeout, choose_workers, is_serial

_NEEDS_SINGLE_POINTS = (
    "updating='async' hands out one point at a time, and a map or a vectorized function takes a "
    "batch. Give workers a number, a concurrent.futures.Executor or a Dask Client."
)


def abc_minimize(
    func: Callable[..., Any] | LowLevelCallable,
    bounds: Any,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | None = None,
    method: str | Method = "auto",
    options: Mapping[str, Any] | None = None,
    n_sources: int | None = None,
    popsize: int | None = None,
    x0: ArrayLike | Mapping[str, Any] | None = None,
    init: str | ArrayLike = "latinhypercube",
    maxfev: float | None = None,
    maxiter: float | None = None,
    maxtime: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    atol: float = 0,
    constraints: Any = (),
    violations: bool = False,
    noisy: bool = False,
    integrality: ArrayLike | None = None,
    polish: bool | Callable[..., OptimizeResult] = True,
    vectorized: bool = False,
    workers: Any = 1,
    updating: Literal["immediate", "deferred", "async"] | None = None,
    timeout: float | None = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    checkpoint: Path | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    rng: Seed = None,
    seed: Seed = None,
    surrogate: bool = False,
    strategy: object = None,
    mutation: object = None,
    recombination: object = None,
) -> OptimizeResult:
    """Find the global minimum of a function within bounds, with an artificial bee colony.

    It takes every keyword of `scipy.optimize.differential_evolution`; docs/scipy.md lists the
    differences.

    Parameters
    ----------
    func : callable or scipy.LowLevelCallable
        The objective, ``func(x, *args) -> float``. It gets a new 1-D array on each call, always
        inside the bounds. NaN and inf mark points where it is undefined. A `LowLevelCallable`
        has the signature ``double (int n, double *x)``, with ``void *user_data`` if it needs
        it, and is called without the GIL.
    bounds : sequence, dict or scipy.optimize.Bounds
        A ``(low, high)`` pair for each variable, or else a `Real`, an `Integer`, a `Categorical`,
        a `Permutation` or a SciPy distribution. None or inf leaves a side open, and ``low == high``
        fixes a variable. With a dict, x is a dict with the same names wherever it appears, and a
        bare number is fixed. See docs/variables.md. There may be at most 5,000,000 variables.
    args : tuple, optional
        Further arguments for `func`.
    jac : callable or bool, optional
        ``jac(x, *args)`` returns the gradient, shaped like x, and is called only where a descent
        needs it. True means that `func` returns ``(value, gradient)``. See docs/gradients.md.
    method : str or Method, default "auto"
        A name in `METHODS` (case, ``-`` and ``_`` are ignored), or your own `Method`.
    options : dict, optional
        The method's own settings. ``METHODS[name].options`` lists them with their defaults.
    n_sources : int, optional
        The number of food sources, which is half of what most papers call the colony size.
    popsize : int, optional
        The number of food sources for each free variable, as in SciPy; instead of `n_sources`.
    x0 : array_like, optional
        A first guess. It is evaluated first and takes the place of one source.
    init : {"latinhypercube", "sobol", "halton", "random"} or array_like
        How the first sources are placed. ``"random"`` is the start in the method's paper. An
        array has a row for each source and is clipped to the bounds.
    maxfev : int, optional
        A hard cap on the calls of `func`, polish included.
    maxiter : int, optional
        A cap on the cycles after the first population.
    maxtime : float, optional
        A cap on the seconds spent, polish included. Evaluations on workers are then killed or
        abandoned; one in this thread is never cut short.
    target : float, optional
        Stop as soon as a value is at most this.
    tol, atol : float, optional
        The run has converged when the best value's recent gain is at most ``atol + tol *`` its
        gain over most of the run; docs/stopping.md has the details. `tol` defaults to 1e-6, or
        to 0 if `maxfev` or `maxtime` is given. With both at 0 the rule is off.
    constraints : LinearConstraint, NonlinearConstraint, Bounds, or a sequence of them
        Inequalities hold exactly at the answer, and an equality ``c(x) = b`` to within
        ``1e-8 + 1e-12 * abs(b)``. Outside polish, `func` is called only at feasible points.
    violations : bool, default False
        `func` returns ``(value, violations)``: M numbers from the same simulation, each at most 0
        where its constraint holds. Give them their sign, since `auto` and polish model each one.
    noisy : bool, default False
        `func` gives another value on each call, and its mean is what counts. See docs/noisy.md.
    integrality : array_like of bool, optional
        Which variables take whole numbers only. If all do, no point is evaluated twice, unless
        `func` is `noisy`.
    polish : bool or callable, default True
        Finish with a local descent of the real variables from the best point, and try swaps
        of integers that linear constraints tie together. A callable is used as
        ``polish(func, x0, bounds=..., constraints=...)`` and returns an OptimizeResult.
    vectorized : bool, default False
        `func` takes S points as an array of shape ``(n_variables, S)`` and returns shape
        ``(S,)``; a constraint returns ``(M, S)``. Implies deferred updating.
    workers : int, map-like callable, concurrent.futures.Executor or dask Client, default 1
        Where `func` and the constraints run. A number starts that many processes, and -1 one
        for each core. Implies deferred updating unless that is ``"async"``, and overrides
        `vectorized`.
    updating : {"immediate", "deferred", "async"}, optional
        Whether the colony learns each value at once, or a batch at a time. For one seed, a
        deferred run gives the same answer whatever evaluates its batches. With ``"async"`` each
        worker gets a new point as soon as it is free, and the run depends on timing.
    timeout : float, optional
        The most seconds for one evaluation. Its process is then killed, with any programs that it
        started; with ``workers=1``, `func` runs in one such process. On threads, an executor or
        Dask the evaluation is abandoned instead.
    callback : callable, optional
        Called after each cycle, as ``callback(intermediate_result)`` if its parameter has that
        name and otherwise as ``callback(x, convergence)``. It ends the search by returning
        True or raising `StopIteration`; polish still follows. An asynchronous run also calls it
        within a long cycle.
    disp : bool, default False
        Show a progress bar with the best value.
    checkpoint : str or os.PathLike, optional
        A file that records every finished evaluation. The same call again resumes from it, and
        a larger budget continues the run. See docs/checkpoints.md and `read_checkpoint`.
    on_error : {"raise", "skip"}, default "raise"
        With ``"skip"``, a point at which `func` or a constraint raises, times out, or crashes
        or exits on a worker counts as failed, and one warning at the end says how many did.
    rng, seed : int, numpy.random.Generator or numpy.random.RandomState, optional
        Two names for the source of randomness. The default is NumPy's global state.
    surrogate : bool, default False
        Let a Gaussian process choose among many moves for each bee. It costs milliseconds a
        point, and pays for a costly, rugged function with a budget of a few hundred calls.
    strategy, mutation, recombination : optional
        Settings of differential evolution. They do not apply to a colony and give a warning.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun``
            The best point ever evaluated, and its value. With `noisy`, the point with the lowest
            estimated mean, and the mean of fresh values there.
        ``fun_stderr``
            With `noisy`: the standard error of ``fun``.
        ``status``, ``message`` and ``success``
            Why the run ended; docs/stopping.md lists the statuses. `success` is True if ``x`` is
            feasible, its value is finite and the run converged, reached `target`, or spent the
            `maxfev` or `maxtime` that you gave.
        ``nfev`` and ``nit``
            The numbers of points at which `func` was called, and of finished cycles.
        ``population`` and ``population_energies``
            The food sources and their values, from best to worst. Row 0 is ``x``.
        ``xl`` and ``funl``
            The distinct minima that were found and their values, best first. Row 0 is ``x``.
        ``history``
            Rows of (evaluations, best value), one for each improvement, thinned to about one
            for each 1% of growth in evaluations.
        ``jac``
            The gradient at ``x``, if `jac` gave it there; or an estimate, if polish found ``x``.
        ``njev``
            With `jac`: the number of gradients that were computed.
        ``n_confirmations``
            With ``method="auto"``: how many independent searches reached the best value.
        ``constr``, ``constr_violation`` and ``maxcv``
            With constraints: how far ``x`` is outside each, and the largest of those (twice).
        ``constr_nfev``
            With constraints: the number of points at which they were evaluated.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C, with the result so far as its ``result`` attribute. To get that result
        returned instead, raise `StopIteration` in `func`.
    Exception
        Whatever `func` raises, here or on a worker, or an OSError if the checkpoint cannot be
        written; a TimeoutError or a RuntimeError that names a point which timed out or crashed.
        It has the best point so far in a note, and ``result`` too.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from abc_optim import abc_minimize
    >>> result = abc_minimize(rosen, [(-2, 2)] * 2, method="dabc", rng=0)
    >>> result.x.round(3)
    array([1., 1.])
    """
    given = SimpleNamespace(**locals())
    with ExitStack() as resources:
        return prepare_run(given, resources).execute()


def read_settings(bounds: Any, args: Any, settings: Mapping[str, Any]) -> SimpleNamespace:
    """Return every argument of abc_minimize by name, for a function that takes its keywords."""
    arguments = inspect.signature(abc_minimize).bind(None, bounds, args, **settings)
    arguments.apply_defaults()
    return SimpleNamespace(**arguments.arguments)


def prepare_run(
    given: SimpleNamespace, resources: ExitStack, outputs: Sequence[Output] = ()
) -> Run:
    """Check the arguments of abc_minimize, which `given` holds by name, and return their run.

    Other functions that take these arguments call this too, with the `outputs` of their objective.
    `resources` closes the workers and the checkpoint.
    """
    _warn_of_unused(given)
    timeout, workers = check_timeout(given.timeout), given.workers
    vectorized, updating = _resolve_updating(given.updating, workers, given.vectorized, timeout)
    is_compat = isinstance(given.maxiter, Generations)
    opens_huge = takes_huge_as_open(given.method) and not is_compat
    space, x0 = read_space(given.bounds, given.integrality, given.x0, opens_huge)
    box, constraints = space.box, on_points(given.constraints, space)
    for flag in ("violations", "jac"):
        if getattr(given, flag) is True and isinstance(given.func, LowLevelCallable):
            raise ValueError(f"A LowLevelCallable returns one number; drop {flag}=True.")
    returns = outputs, given.violations, given.jac
    problem = make_problem(space, constraints, given.noisy, vectorized, *returns)
    func, args = parse_objective(given.func, given.args, box.n_variables, vectorized)
    if isinstance(given.func, LowLevelCallable) and not space.is_plain:
        raise ValueError(
            "A LowLevelCallable takes floats, so it can have no names, steps or choices."
        )
    skips_errors = check_choice("on_error", given.on_error, ["raise", "skip"]) == "skip"
    evaluator = Evaluator(problem, space.decoding(func), args, skips_errors, vectorized)
    method, options, sizes = given.method, given.options, _pick(given, "n_sources", "popsize")
    init = given.init if isinstance(given.init, str) else space.encode_rows("init", given.init)
    plan = make_plan(box, method, options, x0=x0, init=init, surrogate=given.surrogate, **sizes)
    limits = make_limits(
        box, **_pick(given, "maxfev", "maxiter", "maxtime", "target", "tol", "atol")
    )
    polish = given.polish
    polishes = not callable(polish) and check_flag("polish", polish)  # with the built-in polish
    observer = None if given.callback is None else Callback(given.callback)
    disp = check_flag("disp", given.disp)
    run_seed = draw_seed(given.rng, given.seed)

    pool = resources.enter_context(closing(choose_workers(workers, evaluator, timeout)))
    if updating == "async" and not pool.takes_single_points:
        raise ValueError(_NEEDS_SINGLE_POINTS)
    journal = None
    if given.checkpoint is not None:
        identity = describe_problem(problem, args, plan, method, options=options, **sizes)
        is_seeded = given.rng is not None or given.seed is not None
        try:
            journal = open_journal(
                given.checkpoint, KIND, identity, run_seed, is_seeded, stacklevel=3
            )
        except OSError as error:
            nothing = Findings(problem, build_search(problem, plan, run_seed).tracker, {})
            vars(error)["result"] = in_users_terms(make_result(nothing, Stop.FAILED), space)
            raise
        run_seed = stored_seed(resources.enter_context(journal))

    tracker = build_search(problem, plan, run_seed, polishes=polishes).tracker
    cache, replay = cache_for(box, run_seed), _read_replay(journal, problem)
    engine = Engine(problem, tracker, cache, replay, in_order=updating != "async")
    save = partial(encode, marks_id=updating == "async" or problem.is_noisy)
    dispatcher = Dispatcher(engine, pool, journal, encode=save, maxtime=limits.maxtime)
    resources.callback(dispatcher.close)
    if journal and problem.returns("residuals"):
        problem.memo.recorded = read_memo(journal.records)
        problem.memo.write = lambda key, numbers: dispatcher.write(encode_memo(key, numbers))
    schedule = choose_schedule(updating, engine, dispatcher, evaluator)

    run = Run(schedule, limits, observer, disp)
    polisher = choose_polisher(problem, schedule.batch_size) if polishes else None
    if callable(polish):
        polisher = UserPolish(polish, constraints, evaluator, run, workers, pool)
    if polisher and len(movable_variables(box)):
        side = choose_side_polish(run, plan, run_seed) if polishes and not is_compat else None
        run.stages.append(Polish(run, polisher, side))
    if space.is_open is not None and engine.archive is None:
        run.stages.append(OpenEnds(run))
    if problem.is_noisy:
        run.stages.append(FreshValues(run))
    if problem.gradient:
        run.stages.append(GradientReport(engine, problem.gradient))
    return run


def _pick(given: SimpleNamespace, *names: str) -> dict[str, Any]:
    return {name: getattr(given, name) for name in names}


def _read_replay(journal: Journal | None, problem: Problem) -> Replay:
    records, names = journal.records if journal else [], [each.name for each in problem.outputs]
    return Replay(read_steps(records, problem.box.n_variables, len(problem.constraints), names))


def _warn_of_unused(given: SimpleNamespace) -> None:
    settings = _pick(given, "strategy", "mutation", "recombination")
    if unused := [name for name, value in settings.items() if value is not None]:
        warnings.warn(
            f"Ignoring {', '.join(unused)}: settings of differential evolution do not apply to a "
            "bee colony. Use method and options to change the search.",
            stacklevel=4,
        )


def _resolve_updating(
    updating: Any, workers: object, vectorized: object, timeout: float | None
) -> tuple[bool, Any]:
    """Return whether func is vectorized and how the search is updated, as SciPy decides."""
    vectorized = check_flag("vectorized", vectorized)
    if updating is not None:
        updating = check_choice("updating", updating, ["immediate", "deferred", "async"])
    if not is_serial(workers) and vectorized:
        warnings.warn("The 'workers' keyword overrides the 'vectorized' keyword.", stacklevel=4)
        vectorized = False
    if vectorized and timeout:
        raise ValueError(
            "timeout limits the evaluation of one point, and a vectorized function takes many. "
            "Drop vectorized=True, or use maxtime."
        )
    needs_batches = vectorized or not is_serial(workers)
    if needs_batches and updating == "immediate":
        warnings.warn(
            f"The {'vectorized' if vectorized else 'workers'!r} keyword has overridden "
            "updating='immediate' to updating='deferred'.",
            stacklevel=4,
        )
    if updating in ("deferred", "async"):
        return vectorized, updating
    return vectorized, "deferred" if needs_batches else "immediate"
