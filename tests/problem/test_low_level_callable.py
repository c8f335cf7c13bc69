"""Compiled objectives."""

import _thread
import ctypes
import math
import sys
import threading
import time

import numpy as np
import pytest
from scipy import LowLevelCallable
from searches import start_plan

from abc_optim import Method, abc_minimize
from abc_optim._core.objective import CompiledObjective, count_widths
from abc_optim._method.plan import make_plan
from abc_optim._run.loop import run_immediate
from abc_optim._run.schedule import Batches
from abc_optim._space.bounds import parse_bounds
from abc_optim.benchmark import get_problem

DOUBLES = ctypes.POINTER(ctypes.c_double)
BOX = [(-1, 2)] * 3
SETTINGS = {"maxfev": 600, "rng": 0}


def shifted(n, x, shift=0.5):
    return sum((x[j] - shift) ** 2 for j in range(n))


def in_c(function, *argument_types, **settings):
    prototype = ctypes.CFUNCTYPE(ctypes.c_double, *argument_types)
    return LowLevelCallable(prototype(function), **settings)


@pytest.mark.parametrize("count_type", [ctypes.c_int, ctypes.c_ssize_t])
def test_a_compiled_objective_gives_the_run_of_its_python_twin(each_method, count_type):
    compiled = abc_minimize(in_c(shifted, count_type, DOUBLES), BOX, method=each_method, **SETTINGS)
    python = abc_minimize(lambda x: shifted(3, x.tolist()), BOX, method=each_method, **SETTINGS)
    np.testing.assert_equal(dict(compiled), dict(python))


def test_user_data_reaches_the_function():
    shift = ctypes.c_double(1.25)
    func = in_c(
        lambda n, x, data: shifted(n, x, ctypes.cast(data, DOUBLES)[0]),
        ctypes.c_int,
        DOUBLES,
        ctypes.c_void_p,
        user_data=ctypes.cast(ctypes.pointer(shift), ctypes.c_void_p),
    )
    assert abc_minimize(func, BOX, **SETTINGS).x == pytest.approx([1.25] * 3)


def test_a_python_move_can_drive_a_compiled_objective():
    method = Method(employed=lambda i, colony, rng: rng.normal(colony.best, 0.1))
    func = in_c(shifted, ctypes.c_int, DOUBLES)
    assert abc_minimize(func, BOX, method=method, polish=False, **SETTINGS).fun < 0.01


def test_another_signature_and_args_are_refused():
    with pytest.raises(ValueError, match=r"double \(double\).*double \(int, double \*\)"):
        abc_minimize(in_c(abs, ctypes.c_double), BOX)
    with pytest.raises(ValueError, match="user_data"):
        abc_minimize(in_c(shifted, ctypes.c_int, DOUBLES), BOX, args=(1,))


def test_other_threads_run_while_the_loop_does():
    problem = get_problem("rastrigin", 30)
    tracker = start_plan(make_plan(parse_bounds(problem.bounds), "dabc"), 0)
    tracker.maxfev = 10**9
    objective = CompiledObjective(problem.compiled, 30)
    loop = threading.Thread(target=run_immediate, args=(tracker, objective, 60, math.inf, math.inf))
    loop.start()
    while not tracker.nfev:
        time.sleep(0.001)
    was_running = loop.is_alive()  # had it held the GIL, it would have run its minute first
    tracker.maxfev = 0
    loop.join()
    assert was_running


@pytest.mark.parametrize("method", ["dabc", "auto"])
def test_ctrl_c_reaches_the_compiled_loop(method):
    problem = get_problem("rastrigin", 30)
    main = threading.get_ident()

    def interrupt_the_loop():  # which lets this thread run only once it has begun
        while sys._current_frames()[main].f_code is not Batches.advance.__code__:
            time.sleep(0.001)
        _thread.interrupt_main()

    threading.Thread(target=interrupt_the_loop, daemon=True).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        abc_minimize(problem.compiled, problem.bounds, method=method, maxtime=60)
    assert caught.value.result.fun == problem(caught.value.result.x)


@pytest.mark.parametrize("count_type", [ctypes.c_int, ctypes.c_ssize_t])
def test_a_long_is_read_at_its_width_which_on_windows_is_an_ints(count_type):
    width = ctypes.sizeof(count_type)
    assert count_widths(long_width=width)["long"] == width
