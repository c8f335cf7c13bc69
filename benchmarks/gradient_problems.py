"""Problems with a cheap gradient and many minima. Each function returns (value, gradient).

The Lennard-Jones energies are those of Wales and Doye (1997). The other best values are the lowest
that any optimizer has reached in benchmarks/gradients.py.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    func: Callable
    bounds: list
    best: float


def pair_energy(potential, points):
    """Sum a function of the squared distance, which returns its derivative too, over all pairs."""
    norms = (points * points).sum(axis=1)
    squares = np.maximum(norms[:, None] + norms - 2 * points @ points.T, 1e-12)
    energies, slopes = potential(squares)
    np.fill_diagonal(energies, 0)
    np.fill_diagonal(slopes, 0)
    return energies.sum() / 2, 2 * (slopes.sum(axis=1)[:, None] * points - slopes @ points)


def lennard_jones(x):
    def potential(squares):
        sixth = 1 / (squares * squares * squares)
        return 4 * sixth * (sixth - 1), -12 * sixth * (2 * sixth - 1) / squares

    value, gradient = pair_energy(potential, x.reshape(-1, 3))
    return value, gradient.ravel()


def morse(x):
    def potential(squares):
        decay = np.exp(6 * (1 - (distances := np.sqrt(squares))))
        return decay * (decay - 2), -6 * decay * (decay - 1) / distances

    value, gradient = pair_energy(potential, x.reshape(-1, 3))
    return value, gradient.ravel()


def thomson(x):
    """Charges on a sphere. All the polar angles come first, then all the azimuths."""
    (sin_a, sin_b), (cos_a, cos_b) = np.sin(x).reshape(2, -1), np.cos(x).reshape(2, -1)
    points = np.column_stack([sin_a * cos_b, sin_a * sin_b, cos_a])
    value, forces = pair_energy(lambda s: (root := 1 / np.sqrt(s), -root / s / 2), points)
    u, v, w = forces.T
    return value, np.append(
        cos_a * (u * cos_b + v * sin_b) - w * sin_a, sin_a * (v * cos_b - u * sin_b)
    )


def overlap(diameter, x):
    """The squared overlaps of circles, whose centres lie in the unit square."""

    def potential(squares):
        depths = np.maximum(diameter - (distances := np.sqrt(squares)), 0)
        return depths * depths, -depths / distances

    value, gradient = pair_energy(potential, x.reshape(-1, 2))
    return value, gradient.ravel()


def cluster_centres(n_centres, dim, seed):
    """k-means on 400 points, from more blobs than there are centres."""
    rng = np.random.default_rng(seed)
    blobs = rng.uniform(-4, 4, (n_centres + 3, dim))
    data = blobs[rng.integers(len(blobs), size=400)] + 0.6 * rng.normal(size=(400, dim))

    def func(x):
        centres = x.reshape(-1, dim)
        nearest = ((centres * centres).sum(axis=1) - 2 * data @ centres.T).argmin(axis=1)
        errors = centres[nearest] - data
        gradient = 2 * (nearest == np.arange(n_centres)[:, None]) @ errors
        return (errors * errors).sum() / len(data), gradient.ravel() / len(data)

    return func, [(-6, 6)] * (n_centres * dim)


def pendulum(duration, torques):
    """Swing a pendulum up with a weak motor. The gradient is from the adjoint."""
    dt, angle, speed, angles = duration / len(torques), 0.0, 0.0, []
    for torque in torques.tolist():
        angles.append(angle)
        speed += dt * (torque - np.sin(angle) - 0.05 * speed)
        angle += dt * speed
    value = 10 * (1 + np.cos(angle)) + speed**2 + dt * torques @ torques
    by_angle, by_speed, gradient = -10 * np.sin(angle), 2 * speed, []
    for cosine in np.cos(angles[::-1]).tolist():
        by_speed += dt * by_angle
        gradient.append(dt * by_speed)
        by_angle, by_speed = by_angle - dt * cosine * by_speed, by_speed * (1 - 0.05 * dt)
    return value, np.array(gradient[::-1]) + 2 * dt * torques


def sensors(n, seed):
    """Place sensors in the plane from noisy distances to their neighbours and to four anchors."""
    rng = np.random.default_rng(seed)
    truth = np.vstack([[[0.1, 0.1], [0.1, 0.9], [0.9, 0.1], [0.9, 0.9]], rng.random((n, 2))])
    distances = np.linalg.norm(truth[:, None] - truth, axis=2)
    i, j = np.nonzero(np.triu(distances < 2.4 / n**0.5, 1))
    measured = distances[i, j] * rng.normal(1, 0.02, len(i))

    def func(x):
        points = np.append(truth[:4], x).view(complex)
        lengths = np.maximum(abs(offsets := points[i] - points[j]), 1e-12)
        errors = lengths - measured
        pulls = 2 * errors / lengths * offsets
        sums = [
            np.bincount(i, p, n + 4) - np.bincount(j, p, n + 4) for p in (pulls.real, pulls.imag)
        ]
        return errors @ errors, np.column_stack(sums)[4:].ravel()

    return func, [(0, 1)] * (2 * n)


def spin_glass(side, seed):
    """Planar spins on a square lattice, with random couplings."""
    couplings = np.random.default_rng(seed).normal(size=(2, side, side))

    def func(x):
        angles, value, gradient = x.reshape(side, side), 0, 0
        for axis, weights in enumerate(couplings):
            twists = angles - np.roll(angles, 1, axis)
            torques = weights * np.sin(twists)
            value -= (weights * np.cos(twists)).sum()
            gradient = gradient + torques - np.roll(torques, -1, axis)
        return value, gradient.ravel()

    return func, [(-10, 10)] * side**2


def double_wells(n, tilt, seed):
    """A chain of tilted double wells, in which neighbours pull each other."""
    tilts = np.random.default_rng(seed).normal(tilt, 0.15, n)

    def func(x):
        pulls, wells = np.diff(x), x * x - 1
        gradient = 4 * x * wells + tilts - 4 * np.diff(pulls, prepend=0, append=0)
        return wells @ wells + tilts @ x + 2 * pulls @ pulls, gradient

    return func, [(-2, 2)] * n


def rosenbrock(x):
    bends, offsets = x[1:] - x[:-1] ** 2, x[:-1] - 1
    gradient = np.append(2 * offsets - 400 * x[:-1] * bends, 0) + np.append(0, 200 * bends)
    return 100 * bends @ bends + offsets @ offsets, gradient


def angles(n):
    return [(0, np.pi)] * n + [(-2 * np.pi, 2 * np.pi)] * n


# The constants were chosen on these.
DEVELOPMENT = {
    "Lennard-Jones, 13 atoms": Problem(lennard_jones, [(-2, 2)] * 39, -44.326801),
    "Lennard-Jones, 17 atoms": Problem(lennard_jones, [(-4, 4)] * 51, -61.317995),
    "10 cluster centres": Problem(*cluster_centres(10, 5, 2), 2.623093575),
    "Lennard-Jones, 21 atoms": Problem(lennard_jones, [(-2, 2)] * 63, -81.684571),
    "Lennard-Jones, 26 atoms": Problem(lennard_jones, [(-3, 3)] * 78, -108.315616),
    "Thomson, 46 charges": Problem(thomson, angles(46), 886.167113639),
    "19 circles": Problem(partial(overlap, 0.31), [(0, 1)] * 38, 0.010123792),
    "16 cluster centres": Problem(*cluster_centres(16, 2, 0), 0.446460084),
    "28 circles": Problem(partial(overlap, 0.24), [(0, 1)] * 56, 0.003296035),
    "pendulum, 60 torques": Problem(partial(pendulum, 20), [(-0.3, 0.3)] * 60, 0.699722031),
    "80 sensors": Problem(*sensors(80, 0), 0.005123019),
    "8 by 8 spins": Problem(*spin_glass(8, 0), -87.049758771),
    "150 double wells": Problem(*double_wells(150, 0.02, 0), -4.542817458),
    "Rosenbrock, 100": Problem(rosenbrock, [(-5, 5)] * 100, 0),
}
HELD_OUT = {
    "Lennard-Jones, 19 atoms": Problem(lennard_jones, [(-3, 3)] * 57, -72.659782),
    "Lennard-Jones, 38 atoms": Problem(lennard_jones, [(-3, 3)] * 114, -173.928427),
    "Morse, 22 atoms": Problem(morse, [(-2, 2)] * 66, -81.136735032),
    "33 circles": Problem(partial(overlap, 0.225), [(0, 1)] * 66, 0.010316015),
    "20 cluster centres": Problem(*cluster_centres(20, 3, 1), 1.053373811),
    "pendulum, 150 torques": Problem(partial(pendulum, 30), [(-0.2, 0.2)] * 150, 0.551914323),
    "200 sensors": Problem(*sensors(200, 1), 0.007032411),
    "1,000 double wells": Problem(*double_wells(1000, 0.25, 1), -246.15171045),
}
