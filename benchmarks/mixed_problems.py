"""Design problems with choices, beside reals, integers and steps.

Each function returns the variables and an objective. That takes the variables by name, and returns
a value, or a value and a list of constraints that must be at most 0. The mechanical problems are
the usual ones with a choice of materials added, whose properties are typical and not measured.
"""

import math

import numpy as np
from scipy.optimize import rosen

from abc_optim import Categorical, Integer, Real

# Strength in psi, Young's modulus in psi, and price for each cubic inch.
METALS = {
    "steel": (30_000, 30e6, 0.105),
    "cast iron": (8_000, 14e6, 0.049),
    "aluminium": (12_000, 10e6, 0.075),
    "brass": (14_000, 16e6, 0.256),
    "alloy": (52_000, 29e6, 0.17),
    "titanium": (70_000, 16e6, 0.6),
}


def vessel():
    """A pressure vessel of plates that come in sixteenths of an inch."""
    # For each shape of head: its volume, its area, the thickness that it needs and its price.
    heads = {"sphere": (4 / 3, 4, 0.5, 1.6), "ellipse": (2 / 3, 2.8, 1, 1.2), "flat": (0, 2, 3, 1)}

    def cost(shell_metal, head_metal, shape, shell, head, radius, length):
        volume, area, need, forming = heads[shape]
        shell_strength, _, shell_price = METALS[shell_metal]
        head_strength, _, head_price = METALS[head_metal]
        value = 2 * math.pi * radius * length * shell * shell_price
        value += area * math.pi * radius**2 * head * head_price * forming
        value += (3.17 * length + 19.84 * radius) * shell**2 * (1 + (shell_metal != head_metal) / 2)
        return value, [
            580 * radius / (shell_strength * shell) - 1,
            580 * need * radius / (head_strength * head) - 1,
            1 - math.pi * radius**2 * (length + volume * radius) / 1_296_000,
        ]

    metal, plate = Categorical(list(METALS)), Real(0.0625, 4, step=0.0625)
    variables = {"shell_metal": metal, "head_metal": metal, "shape": Categorical(list(heads))}
    sizes = {"shell": plate, "head": plate, "radius": Real(10, 100), "length": Real(10, 240)}
    return variables | sizes, cost


def welded_beam():
    """A bar that is welded to a wall on two sides or on four."""

    def cost(metal, joint, weld, length, height, width):
        strength, young, price = METALS[metal]
        seam = length + height * (joint == "four sides")
        inertia = length * (length**2 / 12 + (weld + height) ** 2 / 4)
        if joint == "four sides":
            inertia = (weld + height + length) ** 3 / 12
        radius = math.hypot(length, weld + height) / 2
        direct = 6000 / (math.sqrt(2) * weld * seam)
        torsion = 6000 * (14 + length / 2) * radius / (math.sqrt(2) * weld * inertia)
        shear = math.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)
        buckling = 4.013 * young * height * width**3 / (6 * 14**2) * (1 - 0.0282 * height)
        value = (1 + price) * weld**2 * seam + 0.46 * price * height * width * (14 + length)
        return value, [
            shear / (0.45 * strength) - 1,
            6 * 6000 * 14 / (width * height**2 * strength) - 1,
            4 * 6000 * 14**3 / (young * height**3 * width * 0.25) - 1,
            1 - buckling / 6000,
            weld - width,
        ]

    variables = {"metal": Categorical(list(METALS)), "joint": Categorical(["two", "four sides"])}
    variables |= {"weld": Real(0.0625, 2, step=0.0625), "length": Real(0.1, 10)}
    return variables | {"height": Real(1, 12), "width": Real(0.1, 2)}, cost


def spring():
    """A coil spring of a stock wire, with a whole number of coils."""
    ends = {"plain": (1, 0.8), "ground": (1.5, 0.92), "closed": (2, 1)}  # dead coils, and strength

    def cost(metal, end, wire, coils, diameter):
        strength, young, price = METALS[metal]
        dead, share = ends[end]
        index = max(diameter / wire, 1.1)
        stress = ((4 * index - 1) / (4 * index - 4) + 0.615 / index) * 8000 * index / wire**2
        stiffness = 0.383 * young * wire / (8 * coils * index**3)
        return price * math.pi**2 * diameter * wire**2 * (coils + dead) / 4, [
            stress / (math.pi * 6.3 * strength * share) - 1,
            (1000 / stiffness + 1.05 * (coils + dead) * wire) / 14 - 1,
            1 - index / 3,
            1 - 700 / stiffness / 1.25,
        ]

    wires = [0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.394]
    variables = {"metal": Categorical(list(METALS)), "end": Categorical(list(ends))}
    sizes = {"wire": Categorical(wires), "coils": Integer(1, 40), "diameter": Real(0.4, 3)}
    return variables | sizes, cost


def cantilever():
    """A beam of four segments, each with its own section and depth, and all of one metal."""
    # The area over depth^2, the second moment over depth^4, and the price of forming.
    sections = {"square": (1, 0.083, 1), "round": (0.785, 0.049, 0.9), "tube": (0.283, 0.029, 2.1)}
    sections |= {"I": (0.28, 0.046, 2.9), "plank": (0.5, 0.042, 1.2)}

    def cost(metal, **x):
        strength, young, price = METALS[metal]
        value, sag, limits = 0, 0, []
        for k in range(4):
            (area, moment, forming), depth = sections[x[f"section{k}"]], x[f"depth{k}"]
            value += 20 * price * area * depth**2 * forming ** (1.6 - 0.3 * k)
            sag += 1000 * 20**3 * ((k + 1) ** 3 - k**3) / (3 * young * moment * depth**4)
            limits.append(1000 * 20 * (k + 1) / (2 * moment * depth**3 * strength) - 1)
        return value, [*limits, sag / 0.8 - 1]

    variables = {f"section{k}": Categorical(list(sections)) for k in range(4)}
    variables |= {f"depth{k}": Real(1, 8) for k in range(4)}
    return variables | {"metal": Categorical(list(METALS))}, cost


def coating():
    """Four films on glass that should reflect no visible light. The value is in percent."""
    films = {"MgF2": 1.38, "SiO2": 1.46, "Al2O3": 1.63, "ZrO2": 2.05, "TiO2": 2.35}
    waves = 2 * np.pi / np.linspace(420, 680, 14)

    def reflectance(**x):
        admittance = 1.52
        for k in range(4):
            index = films[x[f"film{k}"]]
            tangent = 1j * np.tan(waves * index * x[f"depth{k}"])
            admittance = index * (admittance + index * tangent) / (index + admittance * tangent)
        return 100 * float(np.mean(abs((1 - admittance) / (1 + admittance)) ** 2))

    variables = {f"film{k}": Categorical(list(films)) for k in range(4)}
    return variables | {f"depth{k}": Real(5, 160) for k in range(4)}, reflectance


def peaks():
    """The shapes, places and widths of two peaks in a noisy spectrum, and its baseline's degree."""
    shapes = {
        "Gauss": lambda z: np.exp(-(z**2)),
        "Lorentz": lambda z: 1 / (1 + z**2),
        "Laplace": lambda z: np.exp(-abs(z)),
        "Gumbel": lambda z: np.exp(1 - z - np.exp(-z.clip(-30))),
    }
    t = np.linspace(0, 10, 60)
    y = 3 * shapes["Gumbel"]((t - 3) / 0.6) + 2 * shapes["Lorentz"]((t - 6.5) / 0.4) + 0.1 * t
    y += np.random.default_rng(0).normal(0, 0.05, len(t))

    def misfit(degree, **x):
        columns = [shapes[x[f"shape{k}"]]((t - x[f"place{k}"]) / x[f"width{k}"]) for k in (0, 1)]
        basis = np.column_stack([*columns, np.vander(t / 10, degree + 1)])
        return float(np.sum((basis @ np.linalg.lstsq(basis, y)[0] - y) ** 2)) + 0.02 * degree

    kinds = {"shape": Categorical(list(shapes)), "place": Real(0, 10)}
    kinds["width"] = Real(0.05, 5, log=True)
    variables = {f"{name}{k}": kind for name, kind in kinds.items() for k in (0, 1)}
    return variables | {"degree": Integer(0, 5)}, misfit


def valley():
    """Rosenbrock's valley, which two choices move. Their prices show only after a long descent."""
    rng, labels = np.random.default_rng(0), list("abcdef")
    shifts = rng.normal(0, 0.7, (2, 6, 5))

    def height(first, second, **x):
        i, j = labels.index(first), labels.index(second)
        offset = [x[f"x{k}"] for k in range(5)] - shifts[0, i] - shifts[1, j]
        return 1 + 0.05 * (i + j) + rosen(offset)

    variables = {"first": Categorical(labels), "second": Categorical(labels)}
    return variables | {f"x{k}": REAL for k in range(5)}, height


def bowl(seed, n_choices, n_values, numbers, shift):
    """A tilted bowl. Each choice adds a price, and moves the bottom by about `shift`."""
    rng, dim = np.random.default_rng(seed), len(numbers)
    prices = rng.permuted(np.tile(np.linspace(0, 1, n_values), (n_choices, 1)), axis=1)
    shifts, tilt = rng.normal(0, shift, (n_choices, n_values, dim)), rng.normal(0, 0.4, (dim, dim))
    centre, labels = rng.uniform(-2, 2, dim), [f"kind {k}" for k in range(n_values)]

    def height(**x):
        picked = range(n_choices), [labels.index(x[f"choice{k}"]) for k in range(n_choices)]
        offset = [x[f"x{k}"] for k in range(dim)] - centre - shifts[picked].sum(axis=0)
        return 1 + prices[picked].sum() + math.log1p(np.sum((offset + tilt @ offset) ** 2))

    variables = {f"choice{k}": Categorical(labels) for k in range(n_choices)}
    return variables | {f"x{k}": each for k, each in enumerate(numbers)}, height


REAL, STEP, WHOLE = Real(-5, 5), Real(-5, 5, step=0.1), Integer(-5, 5)
# Constants were chosen on the first group alone.
TRAINING = {
    "vessel": vessel,
    "cantilever": cantilever,
    "coating": coating,
    "valley": valley,
    "bowl, 3 choices of 5": lambda: bowl(0, 3, 5, [REAL, REAL, REAL, STEP, WHOLE], 0.7),
    "bowl, steps alone": lambda: bowl(1, 4, 4, [STEP, STEP, STEP, WHOLE], 0.5),
}
HELD_OUT = {
    "welded beam": welded_beam,
    "spring": spring,
    "peaks": peaks,
    "bowl, 1 choice of 12": lambda: bowl(2, 1, 12, [REAL, REAL, REAL, REAL, WHOLE], 1.2),
    "bowl, 8 choices of 4": lambda: bowl(3, 8, 4, [REAL, REAL, STEP], 0.3),
}
