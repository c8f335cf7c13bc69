"""A package imports only from lower layers, as docs/architecture.md draws them."""

import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import abc_optim

ROOT = Path(abc_optim.__file__).parent
SOLVERS = [
    f"_solvers.{path.name.partition('.')[0]}"
    for path in (ROOT / "_solvers").iterdir()
    if not path.name.startswith("__")
]
LAYERS = [
    ["_core", "_digest"],
    ["_space"],
    ["_problem", "_models"],
    [*SOLVERS, "_solvers", "_workers"],
    ["_auto", "_front"],
    ["_method"],
    ["_legacy"],
    ["_checkpoint"],
    ["_run"],
    ["_minimize", "_optimizer", "model_selection"],
    ["_least_squares", "_pareto"],
    ["compat", "benchmark"],
    ["plot"],
]
LAYER_OF = {package: number for number, layer in enumerate(LAYERS) for package in layer}
SIDEWAYS = {("_solvers.screening", "_solvers.colony")}
SOURCES = sorted(
    path.relative_to(ROOT)
    for path in ROOT.rglob("*")
    if path.suffix in (".py", ".pyx", ".pxd", ".pxi", ".pyi") and path != ROOT / "__init__.py"
)


def package_of(module):
    return next(name for name in LAYER_OF if f"{module}.".startswith(f"abc_optim.{name}."))


def imported_modules(source):
    home = ".".join(["abc_optim", *source.parent.parts])
    text = (ROOT / source).read_text("utf-8")
    for module, first in re.findall(
        r"^ *from ((?:\.|abc_optim)\S*) c?import \(?\s*(\w+)", text, re.M
    ):
        if first != "__version__":
            yield f"{resolve_name(module, home)}.{first}"


def test_no_module_imports_upwards_or_sideways():
    imports = {
        (package_of(".".join(["abc_optim", *source.with_suffix("").parts])), package_of(module))
        for source in SOURCES
        for module in imported_modules(source)
    }
    assert ("_auto", "_solvers.cma") in imports
    against = {(a, b) for a, b in imports if a != b and LAYER_OF[a] <= LAYER_OF[b]}
    assert against == SIDEWAYS


def test_the_root_keeps_only_the_front_ends():
    assert [str(path) for path in SOURCES if len(path.parts) == 1] == [
        "_least_squares.py",
        "_minimize.py",
        "_optimizer.py",
        "_pareto.py",
    ]


@pytest.mark.parametrize("name", ["ABCOptimizer", "ABCSearchCV", "Method"])
def test_a_public_class_is_pickled_under_a_public_name(name):
    assert "._" not in getattr(abc_optim, name).__module__
