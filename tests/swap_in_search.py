"""A pytest plugin that runs scikit-learn's installed RandomizedSearchCV tests on ABCSearchCV."""

import inspect

import sklearn.model_selection

from abc_optim import ABCSearchCV

sklearn.model_selection.RandomizedSearchCV = ABCSearchCV

ASSERTS_THE_RANDOM_DRAWS = "test_search_with_2d_array"


def pytest_collection_modifyitems(items):
    items[:] = filter(concerns_the_search, items)


def concerns_the_search(item):
    assert item.module.RandomizedSearchCV is ABCSearchCV
    arguments = repr(item.callspec.params) if hasattr(item, "callspec") else ""
    if item.name == ASSERTS_THE_RANDOM_DRAWS or "GridSearch" in arguments or "Halving" in arguments:
        return False
    return (
        "ABCSearchCV" in arguments
        or "RandomizedSearchCV" in inspect.getsource(item.function)
        or item.name == "test_metaestimator_delegation"
    )
