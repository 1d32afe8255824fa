"""The problems on which the goals of `Study` were developed. Most formulas are the field's own."""

import numpy as np
from scipy import stats

from benchmarks._simulator_like import goldstein_price, hartmann6
from emulate.studies import Mean, Minimize, Probability, Quantile


def _scaled(U, low, high):
    return np.transpose(np.add(low, np.subtract(high, low) * U))


# Limit states of standard normal inputs. A run fails below 0.


def four_branches(Z):
    a, b = (Z[:, 0] - Z[:, 1]), (Z[:, 0] + Z[:, 1]) / np.sqrt(2)
    return np.minimum(3 + 0.1 * a**2 - np.abs(b), 7 / np.sqrt(2) - np.abs(a))


def oscillator(Z):
    means = np.array([1, 1, 0.1, 0.5, 0.6, 1])
    mass, c1, c2, r, force, time = (means + np.array([0.05, 0.1, 0.01, 0.05, 0.1, 0.2]) * Z).T
    omega = np.sqrt((c1 + c2) / mass)
    return 2.6 * r - np.abs(2 * force / (mass * omega**2) * np.sin(omega * time / 2))


def lognormal_sum(Z):
    return 10 + 3 * 0.2 * np.sqrt(10) - np.exp(0.198 * Z - 0.0196).sum(axis=1)


def wavy_limit(Z):
    x, y = 1.5 + Z[:, 0], 2.5 + Z[:, 1]
    return 4 - (x**2 + 4) * (y - 1) / 20 + np.sin(2.5 * x)


def two_sides(Z):
    return 4.6 - np.abs(Z[:, 0] + 0.5 * Z[:, 1]) / np.sqrt(1.25) - 0.3 * np.sin(Z[:, 2])


def buckling(Z):
    load, side, length, modulus, yielding = np.exp(Z * [0.2, 0.05, 0.03, 0.08, 0.1]).T
    return np.minimum(3.4 * modulus * side**4 / length**2, 2.7 * yielding * side**2) - load


LIMIT_STATES = {  # with the number of inputs
    f.__name__: (f, size)
    for f, size in [
        (four_branches, 2),
        (oscillator, 6),
        (lognormal_sum, 10),
        (wavy_limit, 2),
        (two_sides, 3),
        (buckling, 5),
    ]
}


# Functions to minimise on the unit cube.


def branin(U):
    x, y = _scaled(U, [-5, 0], [10, 15])
    wave = 10 * (1 - 1 / (8 * np.pi)) * np.cos(x)
    return (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2 + wave + 10


def rosenbrock(U):
    x = _scaled(U, -2, 2)
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, axis=0)


def ackley(U):
    x = _scaled(U, -5, 10)
    cone = 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2, axis=0)))
    return 20 + np.e - cone - np.exp(np.mean(np.cos(2 * np.pi * x), axis=0))


def hartmann(U):
    return -hartmann6(U)


def levy(U):
    w = 1 + (_scaled(U, -10, 10) - 1) / 4
    inner = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2), axis=0)
    return (
        np.sin(np.pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    )


OPTIMA = {  # with the number of inputs, the budget, and the least value
    f.__name__: (f, size, budget, least)
    for f, size, budget, least in [
        (branin, 2, 30, 5 / (4 * np.pi)),
        (goldstein_price, 2, 40, 3.0),
        (rosenbrock, 4, 60, 0.0),
        (ackley, 4, 60, 0.0),
        (levy, 3, 50, 0.0),
        (hartmann, 6, 80, -3.32237),
    ]
}


# Stochastic simulators on the unit cube, which take a generator, to be optimised.


def noisy_branin(U, rng):
    return branin(U) + 5 * rng.normal(size=len(U))


def noisy_hartmann(U, rng):
    return hartmann(U) + 0.2 * rng.normal(size=len(U))


def newsvendor(U, rng):
    """The loss on three goods that share a shelf."""
    stock = 100 * U
    demand = np.array([30, 45, 20]) * np.exp(0.4 * rng.normal(size=(len(U), 3)))
    crowding = 0.03 * np.maximum(stock.sum(axis=1) - 100, 0) ** 2
    return np.sum([3, 2, 4] * stock - 8 * np.minimum(stock, demand), axis=1) + crowding


def reordering(U, rng):
    """The daily cost of ordering up to a level whenever the stock is below a point."""
    point, size = _scaled(U, [0, 5], [120, 200])
    stock, cost = point + size, 0.0
    for _ in range(60):
        stock = stock - rng.exponential(20, len(U))
        cost = cost + 0.5 * np.maximum(stock, 0) + 6 * np.maximum(-stock, 0) + 60 * (stock < point)
        stock = np.where(stock < point, point + size, stock)
    return cost / 60


def tandem_line(U, rng):
    """The cost of four machines' speeds, and of the time that 40 jobs spend in the line."""
    rates = 1.1 + 3 * U
    arrival, total = np.zeros((2, len(U)))
    free = np.zeros(U.shape)
    for _ in range(40):
        arrival = done = arrival + rng.exponential(1, len(U))
        for k in range(4):
            done = free[:, k] = np.maximum(done, free[:, k]) + rng.exponential(1 / rates[:, k])
        total = total + done - arrival
    return total / 40 + rates @ [0.3, 0.6, 0.4, 0.9]


def project_crashing(U, rng):
    """The length of a project with two crossing paths, and the cost of hurrying its five tasks."""
    means = 0.2 + 2.8 * U
    a, b, c, d, e = (means * rng.exponential(size=U.shape)).T
    return np.maximum(np.maximum(a + c, b) + e, a + d) + np.sum(1 / means, axis=1)


NOISY_MEANS = {  # with the number of inputs
    f.__name__: (f, size)
    for f, size in [
        (noisy_branin, 2),
        (noisy_hartmann, 6),
        (newsvendor, 3),
        (reordering, 2),
        (tandem_line, 4),
        (project_crashing, 5),
    ]
}


def service_level(U, rng):
    """The cost of two speeds, and a customer's wait at a random load."""
    first, second, load = _scaled(U, [1.2, 1.2, 0.5], [5, 5, 1])
    wait = rng.exponential(1 / (first - load)) + rng.exponential(1 / (second - load))
    return np.column_stack([first + 2 * second, wait])


def beam(U, rng):
    """The area and the stress of a cantilever under two random loads; no other noise."""
    width, height = _scaled(U[:, :2], 2, 5)
    across, down = np.transpose([500, 1000] + 100 * stats.norm.ppf(U[:, 2:]))
    stress = 600 * (down / (width * height**2) + across / (width**2 * height))
    return np.column_stack([width * height, stress / 40_000])


def detuned(U, rng):
    """A deep, narrow optimum beside a broad one, with a random error in each setting."""
    x = U[:, :2] + 0.15 * (U[:, 2:] - 0.5)
    narrow = np.exp(-np.sum((x - 0.2) ** 2, axis=1) / 0.004)
    return -1.3 * narrow - np.exp(-np.sum((x - 0.65) ** 2, axis=1) / 0.08)


RISKS = {  # with the number of inputs, the goal, and the budget
    "newsvendor, 0.9 quantile": (newsvendor, 3, Minimize(Quantile(0.9)), 200),
    "reordering, 0.95 quantile": (reordering, 2, Minimize(Quantile(0.95)), 200),
    "tandem_line, 0.9 quantile": (tandem_line, 4, Minimize(Quantile(0.9)), 200),
    "service_level, chance constraint": (
        service_level,
        3,
        Minimize(Mean(0), ["x0", "x1"], [Probability(1, above=2.5) <= 0.1]),
        200,
    ),
    "beam, chance constraint": (
        beam,
        4,
        Minimize(Mean(0), ["x0", "x1"], [Probability(1, above=1) <= 0.01]),
        40,
    ),
    "detuned, random inputs": (detuned, 4, Minimize(Mean(), ["x0", "x1"]), 60),
}
