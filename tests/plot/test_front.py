"""The picture of a front."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from abc_optim import plot


def result_with(m):
    return OptimizeResult(fun=np.random.default_rng(0).dirichlet(np.ones(m), 7))


@pytest.mark.parametrize("m", [2, 3])
def test_a_scatter_has_every_point_and_marks_the_chosen_one(m):
    result, names = result_with(m), [r"$\bad$", "b", "c"][:m]
    ax = plot.front(result, Figure().subplots(), names=names, chosen=np.int64(2))
    ax.figure.draw_without_rendering()
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), result.fun[:, :2])
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), result.fun[2:3, :2])
    assert [each.get_ylabel() for each in ax.figure.axes] == names[1:]


def test_three_objectives_are_drawn_in_3d():
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    ax = plot.front(result_with(3))
    ax.figure.draw_without_rendering()
    plt.close(ax.figure)
    assert ax.get_zlabel() == "objective 2"


def test_more_objectives_get_parallel_axes_from_their_least_to_their_most():
    result = result_with(5)
    result.fun[:, 4] = 3
    ax = plot.front(result, Figure().subplots(), chosen=-1)
    heights = np.array([line.get_ydata() for line in ax.lines])
    np.testing.assert_array_equal(heights[-1], heights[-2])
    np.testing.assert_array_equal(heights.argmax(axis=0), result.fun.argmax(axis=0))
    assert np.ptp(heights, axis=0).tolist() == [1, 1, 1, 1, 0]


@pytest.mark.parametrize(
    ("result", "settings", "message"),
    [
        (OptimizeResult(fun=1.0), {}, "use convergence"),
        (OptimizeResult(fun=np.empty((0, 2))), {}, "nothing to draw"),
        (result_with(2), {"names": "ab"}, "a list of 2"),
        (result_with(2), {"chosen": 7}, "7 rows"),
    ],
)
def test_bad_input_is_explained(result, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plot.front(result, **settings)
