from itertools import product

import numpy as np
import pytest

from hwgen.dsp.quantize.beam import cheapest_points
from hwgen.fixed.digits import digit_count

STEPS = 64


class Polytope:
    """Three multiples of 1/64 inside random planes, at a cost of their signed digits."""

    multipliers = range(3)
    scales = np.ones(3)

    def __init__(self, seed, radius):
        rng = np.random.default_rng(seed)
        self.start = rng.uniform(-0.7, 0.7, 3)
        normals = rng.normal(size=(3, 6)) / radius
        self.normals = np.hstack([normals, -normals])

    def slacks(self, points, free):
        slopes = np.tile(-self.normals[list(free)], (len(points), 1, 1))
        return 1 - (points - self.start) @ self.normals, slopes

    def choices(self, variable, low, high, fixed):
        codes = range(int(np.ceil(low * STEPS)), int(np.floor(high * STEPS)) + 1)
        return [(code / STEPS, float(digit_count(code))) for code in codes]


def digits(point):
    return sum(digit_count(int(value * STEPS)) for value in point)


@pytest.mark.parametrize("seed", range(10))
def test_the_beam_finds_what_exhaustion_finds(seed):
    problem = Polytope(seed, 0.08)
    near = (np.round(centre * STEPS) + np.arange(-15, 16) for centre in problem.start)
    lattice = np.array(list(product(*near))) / STEPS
    inside = lattice[problem.slacks(lattice, [])[0].min(axis=1) > 0]
    found = cheapest_points(problem, 32)
    assert (problem.slacks(found, [])[0] > 0).all()
    assert digits(found[0]) == min(map(digits, inside))


def test_a_region_with_no_allowed_point_gives_none():
    assert not len(cheapest_points(Polytope(0, 1e-4), 32))
