from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from hwgen.dsp.polynomial_fit import Surface, monomials, powers_up_to


@pytest.fixture
def small():
    """A surface, and the same model as one matrix."""
    random = np.random.default_rng(1)
    terms = monomials(random.uniform(-1, 1, (12, 2)), powers_up_to(2, 2, 2))
    waves, target = random.normal(size=(12, 15, 4)), random.normal(size=(12, 15))
    matrix = np.einsum("st,sfw->sftw", terms, waves).reshape(target.size, -1)
    return Surface(waves=waves, terms=terms, target=target), matrix


def test_least_squares_equals_the_dense_solution(small):
    surface, matrix = small
    roots = np.linspace(0.1, 2, len(matrix))
    wanted = np.linalg.lstsq(roots[:, None] * matrix, roots * surface.target.ravel())[0]
    assert surface.least_squares(roots.reshape(12, 15) ** 2).ravel() == pytest.approx(wanted)


def test_minimax_equals_the_linear_program(small):
    surface, matrix = small
    slack, target = np.tile([0, 0, 1.0], (12, 5)), surface.target.ravel()
    rows = np.c_[np.r_[matrix, -matrix], -np.ones(2 * len(matrix))]
    limits = np.r_[slack.ravel() + target, slack.ravel() - target]
    best = linprog(np.eye(25)[-1], rows, limits, bounds=(None, None)).fun
    found = abs(surface.error(surface.minimax(slack, gap=1e-7))) - slack
    assert found.max() == pytest.approx(best, rel=1e-6)


def test_the_notch_design_of_miyata_and_aikawa_on_their_grid():
    powers = powers_up_to(2, 3, 4)

    def surface(thetas, frequencies):
        factors = np.cos(np.pi * frequencies) - np.cos(np.pi * thetas)[:, :, None]
        cosines = np.cos(np.pi * np.outer(frequencies, np.arange(34)))
        return Surface(
            waves=4 * factors.prod(axis=1)[:, :, None] * cosines,
            terms=monomials((thetas - [0.45, 0.8]) / 0.05, powers),
            target=np.tile(frequencies <= 0.2, (len(thetas), 1)).astype(float),
        )

    grid = np.array(list(product(np.linspace(0.4, 0.5, 5), np.linspace(0.75, 0.85, 5))))
    fit = surface(grid, np.r_[np.linspace(0, 0.2, 100), np.linspace(0.3, 1, 350)]).minimax(gap=1e-6)
    stopband = surface(np.array([[0.45, 0.8], [0.47, 0.79]]), np.linspace(0.3, 1, 8000)).error(fit)
    assert len(powers) * 67 == 871
    assert -20 * np.log10(abs(stopband).max(axis=1)) == pytest.approx([61.87, 61.20], abs=0.005)
