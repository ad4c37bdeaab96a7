import itertools
import math

import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.mask import Mask
from hwgen.dsp.quantize.precision import Precision
from hwgen.filters.fir.search.block_cost import MARKS, block_cost
from hwgen.filters.fir.search.cheapest import cheapest_taps, price
from hwgen.filters.fir.search.goal import mask_goal
from hwgen.filters.fir.search.volume import refine


def fitted(rows, offset, bounds):
    sites, moments = np.stack([bounds**-2, 0 * bounds]), np.zeros((3, len(rows)))
    volumes = [refine(rows, offset, bounds, sites, moments) for _ in range(40)]
    return volumes[-1], moments


def test_a_box_has_its_exact_volume_and_moments():
    centre, half_widths = np.array([3.0, -2.0, 0.5]), np.array([1.0, 0.25, 7.0])
    log_volume, moments = fitted(np.eye(3), -centre, half_widths)
    assert math.exp(log_volume) == pytest.approx(np.prod(2 * half_widths), rel=1e-2)
    np.testing.assert_allclose(moments[0], centre, atol=1e-2)
    np.testing.assert_allclose(moments[1], half_widths**2 / 3, rtol=1e-2)


def test_a_polytope_has_about_the_volume_that_sampling_gives():
    rng = np.random.default_rng(1)
    rows = np.hstack([np.eye(4), rng.normal(size=(4, 8)) / 2])
    offset = np.append(np.zeros(4), rng.uniform(-0.5, 0.5, 8))
    points = rng.uniform(-1, 1, (200_000, 4))
    inside = (np.abs(points @ rows + offset) <= 1).all(axis=1)
    log_volume, moments = fitted(rows, offset, np.ones(12))
    assert log_volume == pytest.approx(math.log(16 * inside.mean()), abs=0.5)
    np.testing.assert_allclose(moments[0], points[inside].mean(axis=0), atol=0.05)


@pytest.mark.parametrize(
    ("codes", "stages", "adders"),
    [
        ([0, 1, -4], 2, 0),
        ([3, 6, -16, -19, 12, 76, 128], 2, 2),  # 3 = 2 + 1, and 19 = 16 + 3
        ([11], 2, 2),
        ([11, 13, 19], 2, 4),  # all three from 3
        ([3, 11, 43], 3, 3),
    ],
)
def test_the_estimate_of_a_block(codes, stages, adders):
    marks = np.zeros(MARKS + 1, dtype=np.int64)
    assert round(block_cost(np.array(codes), 512, stages, marks, 3, 1.0)) == adders


def test_a_tiny_search_equals_an_exhaustive_one():
    length, frac_bits, deviation = 7, 5, 0.15
    halves = np.array(list(itertools.product(range(-6, 7), *[range(-6, 16)] * 3)))
    taps = np.hstack([halves, halves[:, -2::-1]]) / 2**frac_bits
    f = np.linspace(0, 1, 201)
    for frequency in f:
        gain = np.abs(taps @ np.exp(1j * np.pi * frequency * np.arange(length)))
        low = 1 - deviation if frequency <= 0.2 + 1e-9 else 0
        high = deviation if frequency >= 0.55 - 1e-9 else 1 + deviation
        taps = taps[(low <= gain) & (gain <= high)]
    costs = {price(candidate, None, "normal").adders for candidate in taps}
    assert len(costs) > 1

    mask = Mask(
        passbands=((0, 0.2),),
        stopbands=((0.55, 1),),
        passband_deviation=deviation,
        stopband_deviation=deviation,
    )
    goal = mask_goal(mask, (length,), keeps_length=True)
    found = cheapest_taps(goal, Precision(bits=5, frac_bits=frac_bits), "normal", None, None)
    assert price(found, None, "normal").adders == min(costs)
    assert np.abs(signal.freqz(found, worN=np.pi * f[f >= 0.55])[1]).max() <= deviation
