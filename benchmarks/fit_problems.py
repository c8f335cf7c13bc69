"""Ten kinds of laboratory fit with 4 to 31 parameters. A seed draws the truth and the noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import least_squares


@dataclass
class Task:
    name: str
    residuals: Callable
    bounds: np.ndarray
    least_sum: float  # of squares

    def is_right(self, squares):
        return squares <= max(self.least_sum * (1 + 1e-4), 1e-20)


def spread(rng, low, high, count):
    """Return values at uneven distances, so that some neighbours overlap but none coincide."""
    return low + (high - low) * (np.arange(count) + rng.uniform(0.2, 0.8, count)) / count


def peaks(rng, count, shape):
    x = np.linspace(0, 100, 300)

    def model(p):
        height, centre, width = p[1:].reshape(3, count)
        return p[0] + shape((x[:, None] - centre) / width) @ height

    widths = rng.uniform(0.15, 0.35, count) * 80 / count
    truth = [0.5, *rng.uniform(1, 6, count), *spread(rng, 10, 90, count), *widths]
    return model, truth, [(0, 5), *np.repeat([(0, 10), (0, 100), (0.3, 20)], count, axis=0)], 0.05


def waves(rng, count):
    t = np.linspace(0, 10, 300)[:, None]

    def model(p):
        height, decay, frequency, phase = p.reshape(4, count)
        return (np.exp(-decay * t) * np.cos(frequency * t + phase)) @ height

    truth = [rng.uniform(1, 3, count), rng.uniform(0.1, 0.6, count), spread(rng, 2, 25, count)]
    bounds = np.repeat([(0, 5), (0, 3), (0, 30), (-np.pi, np.pi)], count, axis=0)
    return model, np.ravel([*truth, rng.uniform(-3, 3, count)]), bounds, 0.05


def exponentials(rng, count):
    t = np.geomspace(0.003, 100, 120)[:, None]
    truth = [*rng.uniform(1, 4, count), *10 ** spread(rng, -1.5, 1.7, count)]
    bounds = np.repeat([(0, 10), (0, 200)], count, axis=0)
    return lambda p: np.exp(-t * p[count:]) @ p[:count], truth, bounds, 0.005


def impedance(rng, count):
    """A resistor in series with arcs, each a resistor beside a constant-phase element."""
    s = 1j * np.geomspace(1e-2, 1e6, 60)[:, None]

    def circuit(p):
        resistance, q, power = p[1:].reshape(3, count)
        return p[0] + (resistance / (1 + resistance * q * s**power)).sum(axis=1)

    resistance, power = 10 ** rng.uniform(1.7, 3, count), rng.uniform(0.7, 0.95, count)
    q = (10 ** spread(rng, -5, 0.5, count)) ** power / resistance
    truth = np.array([20, *resistance, *q, *power])
    modulus = abs(circuit(truth))
    bounds = [(0, 1e3), *np.repeat([(1, 1e5), (1e-9, 0.1), (0.4, 1)], count, axis=0)]
    return lambda p: (circuit(p) / modulus).view(float), truth, bounds, 0.005


def kinetics(rng):
    """A <-> B -> C -> D, seen through A's concentration and the absorbance of B and C."""
    t = np.geomspace(0.01, 200, 60)

    def model(p):
        forward, back, second, third = p[:4]
        matrix = [[-forward, back, 0], [forward, -back - second, 0], [0, second, -third]]
        rates, modes = np.linalg.eig(matrix)
        weights = np.linalg.lstsq(modes, [1, 0, 0], rcond=None)[0]
        a, b, c = ((modes * weights) @ np.exp(np.outer(rates, t))).real
        return np.append(a, p[4] * b + p[5] * c)

    truth = [*np.array([3, 1, 0.4, 0.04]) * 2 ** rng.uniform(-1, 1, 4), *rng.uniform(0.5, 3, 2)]
    return model, truth, [(0, 100)] * 4 + [(0, 10)] * 2, 0.005


def film(rng, count):
    """The reflectance of clear layers on silicon, from their thicknesses and indices."""
    wavenumber = 2 * np.pi / np.linspace(400, 900, 120)

    def model(p):
        below, amplitude = 3.9, 0
        for thickness, index in [*p.reshape(2, count).T, (0, 1)]:
            fresnel = (index - below) / (index + below)
            amplitude = (fresnel + amplitude) / (1 + fresnel * amplitude)
            amplitude, below = amplitude * np.exp(2j * wavenumber * index * thickness), index
        return abs(amplitude) ** 2

    truth = [*rng.uniform(100, 700, count), *rng.permutation(spread(rng, 1.35, 2.5, count))]
    return model, truth, np.repeat([(10, 1000), (1.3, 2.6)], count, axis=0), 0.002


KINDS = {
    "4 Lorentzian peaks": partial(peaks, count=4, shape=lambda z: 1 / (1 + z * z)),
    "8 Gaussian peaks": partial(peaks, count=8, shape=lambda z: np.exp(-z * z / 2)),
    "10 Lorentzian peaks": partial(peaks, count=10, shape=lambda z: 1 / (1 + z * z)),
    "2 damped waves": partial(waves, count=2),
    "4 damped waves": partial(waves, count=4),
    "4 exponentials": partial(exponentials, count=4),
    "2 impedance arcs": partial(impedance, count=2),
    "3 impedance arcs": partial(impedance, count=3),
    "reaction kinetics": kinetics,
    "2 thin films": partial(film, count=2),
}


def make_task(name, seed):
    """The best fit is taken to be the one that SciPy reaches from the truth."""
    rng = np.random.default_rng([seed, list(KINDS).index(name)])
    model, truth, bounds, noise = KINDS[name](rng)
    truth, bounds = np.array(truth), np.array(bounds, float)
    data = rng.normal(model(truth), noise)
    best = least_squares(lambda p: model(p) - data, truth, bounds=bounds.T, x_scale="jac")
    return Task(name, lambda p: model(p) - data, bounds, 2 * best.cost)
