"""The processes of `workers=n`: their code, their shared arrays, and unusual machines."""

import importlib
import os
import subprocess
import sys
import tempfile
from multiprocessing import connection

import joblib
import numpy as np
import psutil
import pytest
from search_probe import tune

from abc_optim import abc_minimize
from abc_optim._workers import processes as processes_module

thorough = pytest.mark.thorough


def minimum(objective, *args, **settings):
    return abc_minimize(objective, [(0, 1)], args, **{"maxfev": 9, **settings}).fun


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A folder from which the modules `model` and `helper` can be imported."""
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in ("model", "helper"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("body", "edited", "reloaded"),
    [
        ("from helper import level\ndef f(*_): return level", "helper.py", ["helper", "model"]),
        pytest.param("def f(*_): return 1", "model.py", ["model"], marks=thorough),
        # Only the workers ever import the helper.
        pytest.param(
            "def f(*_): import helper; return helper.level", "helper.py", [], marks=thorough
        ),
        pytest.param(
            "with open(__file__[:-2] + 'txt') as file: level = int(file.read())\n"
            "def f(*_): return level",
            "model.txt",
            ["model"],
            marks=thorough,
        ),
    ],
    ids=["imported", "own", "lazy", "data"],
)
@pytest.mark.parametrize(
    "value_of",
    [
        lambda f: minimum(f, timeout=60),
        pytest.param(lambda f: tune(scoring=f, n_iter=2, n_jobs=2).best_score_, marks=thorough),
    ],
    ids=["minimize", "search"],
)
def test_kept_processes_never_run_outdated_code(value_of, body, edited, reloaded, folder):
    for name, text in {"model.py": body, "helper.py": "level = 1", "model.txt": "1"}.items():
        (folder / name).write_text(text)
    model = importlib.import_module("model")
    assert value_of(model.f) == 1
    (folder / edited).write_text((folder / edited).read_text().replace("1", "22"))
    for name in reloaded:
        importlib.reload(sys.modules[name])
    assert value_of(model.f) == 22


def test_importing_a_new_module_does_not_cost_the_kept_processes(folder):
    first = minimum(lambda x: os.getpid(), timeout=60)
    (folder / "helper.py").write_text("")
    importlib.import_module("helper")
    assert minimum(lambda x: os.getpid(), timeout=60) == first


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the memory map")
@pytest.mark.parametrize("chosen_by", ["default", "config", pytest.param("env", marks=thorough)])
def test_large_arrays_are_shared_through_the_temporary_folder(chosen_by, tmp_path, monkeypatch):
    in_memory = np.arange(2.0**18 + 1)
    np.save(tmp_path / "data.npy", np.asfortranarray(in_memory[1:].reshape(4, -1)))
    mapped = np.load(tmp_path / "data.npy", mmap_mode="r")
    folder = tmp_path / "José: 1"

    def objective(x, in_memory, mapped):
        in_memory[0] = x[0]
        maps = psutil.Process().memory_maps()
        [size] = {each.size for each in maps if each.path.startswith(str(folder))}
        assert size >= in_memory.nbytes + mapped.nbytes
        assert not os.listdir(folder)  # so not even a killed run leaves a file
        return in_memory[0] + in_memory[5] + mapped[1, 2]

    if chosen_by == "default":
        folder.mkdir()
        monkeypatch.setattr(tempfile, "tempdir", str(folder))
    elif chosen_by == "env":
        monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(folder))
    with joblib.parallel_config(temp_folder=folder if chosen_by == "config" else None):
        result = abc_minimize(objective, [(0, 1)], (in_memory, mapped), workers=2, maxfev=10)
    assert result.fun == result.x[0] + 5 + mapped[1, 2]
    assert in_memory[0] == 0
    assert not os.listdir(folder)
    links = [os.path.realpath(entry) for entry in os.scandir("/proc/self/fd")]
    assert not [link for link in links if link.startswith(str(folder))]


NO_CONSOLE = """
import os, sys
from abc_optim import abc_minimize

def objective(x):
    print("out"), print("error", file=sys.stderr)
    return 7

assert sys.stdout is sys.stderr is None
result = abc_minimize(objective, [(0, 1)], timeout=60, maxfev=9)
assert sys.stdout is sys.stderr is None
os._exit(int(result.fun))
"""


@thorough
@pytest.mark.skipif(os.name != "posix", reason="It needs a shell")
def test_a_program_without_a_console_has_workers():
    command = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", sys.executable, "-c", NO_CONSOLE]
    assert subprocess.run(command, timeout=200).returncode == 7


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_stream_may_be_none_on_either_side(stream, monkeypatch):
    monkeypatch.setenv("A_NEW_SETTING", stream)  # so that a new process must start
    monkeypatch.setattr(sys, stream, None)
    assert minimum(lambda x: setattr(sys, stream, None) or 7, timeout=60) == 7
    assert getattr(sys, stream) is None


def test_more_processes_than_windows_can_wait_for(monkeypatch):
    def wait(handles, seconds):
        assert len(handles) == 1
        return connection.wait(handles, seconds)

    monkeypatch.setattr(processes_module, "_MOST_HANDLES", 1)
    monkeypatch.setattr(processes_module, "wait", wait)
    assert minimum(lambda x: abs(x[0] - 0.5), workers=2, maxfev=200, rng=0) == minimum(
        lambda x: abs(x[0] - 0.5), updating="deferred", maxfev=200, rng=0
    )


def test_no_program_but_python_is_needed(monkeypatch):
    class OnlyPython(subprocess.Popen):
        def __init__(self, command, **options):
            if command[0] != sys.executable:
                raise FileNotFoundError(command[0])
            super().__init__(command, **options)

    monkeypatch.setenv("A_NEW_SETTING", "no shell")  # so that a new process must start
    monkeypatch.setattr(subprocess, "Popen", OnlyPython)
    assert minimum(lambda x: 7, timeout=60) == 7
