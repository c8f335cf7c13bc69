"""Design a gear train from named variables of several kinds."""

from scipy.optimize import NonlinearConstraint

from abc_optim import Categorical, Integer, Real, abc_minimize

# The density in g/cm³, the allowed stress in MPa, and the price for each kg.
METALS = {"steel": (7.8, 400, 2.0), "bronze": (8.8, 250, 9.0), "aluminium": (2.7, 130, 4.0)}

bounds = {
    "teeth": Integer(12, 60, size=4),
    "module": Categorical([1, 1.25, 1.5, 2, 2.5, 3]),  # the standard sizes of a tooth, in mm
    "width": Real(2, 200, log=True),  # in mm
    "metal": Categorical(list(METALS)),
    "torque": 20.0,  # in N m
}


def price(x):
    density, _, per_kg = METALS[x["metal"]]
    volume = 0.785 * x["width"] * ((x["module"] * x["teeth"]) ** 2).sum()  # in mm³
    return volume * density * per_kg / 1e6


def ratio(x):
    a, b, c, d = x["teeth"]
    return (b / a) * (d / c)


def load(x):
    """Return the bending stress on the first wheel, as a share of the allowed one."""
    force = 2000 * x["torque"] / (x["module"] * x["teeth"][0])
    return force / (0.3 * x["module"] * x["width"]) / METALS[x["metal"]][1]


limits = [NonlinearConstraint(ratio, 6.85, 7.0), NonlinearConstraint(load, 0, 1)]
result = abc_minimize(price, bounds, constraints=limits, maxfev=5000, rng=0)
print(result.x)
print(f"It costs {result.fun:.2f}, with a ratio of {ratio(result.x):.3f}.")
