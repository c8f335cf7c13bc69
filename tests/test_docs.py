"""The code in the README, the manual and the docstrings runs, and what they name exists."""

import doctest
import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import abc_optim

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PACKAGE = Path(abc_optim.__file__).parent  # not in ROOT when a wheel is tested
PAGES = [ROOT / "README.md", *sorted(set(DOCS.rglob("*.md")) - {DOCS / "index.md"})]
SOURCES = sorted(
    path for path in PACKAGE.rglob("*") if path.suffix in {".py", ".pyx", ".pxd", ".pxi"}
)
PATH = re.compile(
    r"(?<![\w./-])(?:(?:abc_optim|benchmarks|docs|examples|tests|\.ci|\.github|_\w+)/[\w./-]*"
    r"|[\w/]+\.(?:py[xi]?|px[di]|toml)\b)"
)
PUBLIC = [
    getattr(module, name)
    for module in map(
        importlib.import_module,
        ["abc_optim", "abc_optim.benchmark", "abc_optim.compat", "abc_optim.plot"],
    )
    for name in module.__all__
    if callable(getattr(module, name))
]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def missing_paths(text):
    """A path may start at the root, or at any folder of the package."""
    folders = {ROOT, PACKAGE.parent, *(source.parent for source in SOURCES)}
    paths = {path.rstrip(".") for path in PATH.findall(re.sub(r"\]\(.*?\)", "]", text))}
    return {path for path in paths if not any((folder / path).exists() for folder in folders)}


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))


@pytest.mark.thorough
@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path):
    if page.name == "tuning-recipes.md":  # .ci/tools.txt has these, and the extra [test] does not
        for name in "lightgbm", "xgboost", "mlflow":
            if not importlib.util.find_spec(name):
                pytest.skip(f"{name} is not installed")
    script = tmp_path / "page.py"
    script.write_text(code_of(page), "utf-8")
    environment = os.environ | {"MPLBACKEND": "Agg", "MLFLOW_DISABLE_TELEMETRY": "true"}
    run = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_exist(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_paths_exist(page):
    assert missing_paths(page.read_text("utf-8")) == set()


def test_a_path_that_does_not_exist_is_noticed():
    text = "`_core/gone.pyx`, `gone.py`, `_gone/` and docs/gone.md, but not `_core/box.pyx`."
    assert missing_paths(text) == {"_core/gone.pyx", "gone.py", "_gone/", "docs/gone.md"}


def test_the_pages_that_the_source_cites_exist():
    source = "\n".join(path.read_text("utf-8") for path in SOURCES)
    assert missing_paths(" ".join(re.findall(r"docs/\S+", source))) == set()


def test_the_private_names_in_the_pages_exist():
    source = "\n".join(path.read_text("utf-8") for path in SOURCES)
    manual = "\n".join(page.read_text("utf-8") for page in PAGES)
    assert set(re.findall(r"`(_\w+)`", manual)) - set(re.findall(r"\w+", source)) == set()


def test_the_readme_and_the_site_list_every_page():
    readme = PAGES[0].read_text("utf-8")
    contents = " ".join(path.read_text("utf-8") for path in DOCS.rglob("*.rst")).split()
    for page in PAGES[1:]:
        assert page.relative_to(ROOT).as_posix() in readme
        assert page.stem in contents


def test_the_reference_lists_every_public_name():
    listed = (DOCS / "reference" / "api.rst").read_text("utf-8").split()
    assert {public.__name__ for public in PUBLIC} - set(listed) == set()


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_a_public_name_has_a_docstring_whose_examples_hold(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert public.__doc__
    examples = doctest.DocTestParser().get_doctest(public.__doc__, {}, public.__name__, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0
