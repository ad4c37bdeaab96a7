"""The 2-D designs against published templates, and the stability tests."""

import math
from decimal import Decimal

import numpy as np
import pytest
from scipy import signal

from hwgen.dsp.plane import PlaneFilter, RasterReference
from hwgen.filters.image import recursive
from hwgen.filters.image.shapes import KernelFit, Shape, flat_prototype, rational_prototype
from hwgen.filters.image.stability import huang_radius, is_proved_stable

PRINTED = np.array([0.012277, -0.012525, 0.012277, 1, -1.850147, 0.862316])
ANGLE = math.pi / 7


def gain(filter, down, across):
    return abs(filter.at(np.array([down]), np.array([across]))[0, 0])


def test_the_published_template_at_a_seventh_of_pi():
    down, across = (recursive.fractional_shift(f(ANGLE)) for f in (math.cos, math.sin))
    published = [
        [0.271787, 0.783643, 0.639486],
        [0.866302, 2.497802, 2.038312],
        [1.427583, 4.116139, 3.358945],
    ]
    assert np.outer(down, across) == pytest.approx(np.array(published), abs=2e-6)
    filter = recursive.oriented(PRINTED, ANGLE)
    assert filter.a[0] == pytest.approx([1, 2.182763, 1.729541, 0.587828, 0.072650], abs=1e-6)
    assert filter.b[0] == pytest.approx([0.013253, 0.03083, 0.027481, 0.01135, 0.001927], abs=1e-6)
    cos, sin = math.cos(ANGLE), math.sin(ANGLE)
    gains = [gain(filter, *at) for at in ((0, 0), (-sin, cos), (cos, sin))]
    assert gains == pytest.approx([0.9885, 0.9936, 0.0008], abs=2e-4)
    assert np.abs(filter.impulse_response(300, 300)).sum() == pytest.approx(14.8, abs=0.1)


@pytest.mark.parametrize(("frac_bits", "radius"), [(40, 0.987), (14, 0.987), (12, 1.027)])
def test_huang_on_the_rounded_template(frac_bits, radius):
    a = np.round(recursive.oriented(PRINTED, ANGLE).a * 2.0**frac_bits) / 2.0**frac_bits
    assert huang_radius(a) == pytest.approx(radius, abs=1e-3)
    assert is_proved_stable(a) == (radius < 1)


def test_the_proof_agrees_with_the_known_region_of_first_order():
    for p, q, r in np.random.default_rng(1).uniform(-1, 1, (60, 3)):
        is_stable = abs(p + q) < 1 + r and abs(p - q) < 1 - r
        assert is_proved_stable(np.array([[1, p], [q, r]])) == is_stable
    assert not is_proved_stable(np.array([[1, 0.5], [0.5, 0]]))  # A zero at (-1, -1) alone.


def bilinear(number, g, *transform):
    b, a = recursive.bilinear_templates(*recursive.gyrator_network(number, g), transform, transform)
    return PlaneFilter(b / a[0, 0], a / a[0, 0])


def test_the_generalised_bilinear_examples():
    filter = bilinear(2, 0.01, (0.1, -0.9, 0.9))
    b = [[0.439466, 0.762194, 0.330209], [0.762194, 1.322301, 0.573017]]
    a = [[1, 1.140273, 0.247067], [1.140451, 0.971253, 0.001102], [0.246906, 0.001246, -0.177964]]
    assert filter.b[:2] == pytest.approx(np.array(b), abs=1e-6)
    assert filter.a == pytest.approx(np.array(a), abs=1e-6)
    gains = [gain(filter, w, w) for w in (0, math.pi / 2, math.pi)]
    assert gains == pytest.approx([1.16862, 0.569828, 0.033129], abs=1e-5)
    assert huang_radius(filter.a) == pytest.approx(0.8504, abs=1e-4)
    grid = np.linspace(0, math.pi, 65)
    flat = np.abs(bilinear(1, 1, (1, -0.9, 0.9)).at(grid, grid))
    assert (flat.min(), flat.max()) == pytest.approx((0.99, 1.06), abs=0.01)


def test_two_terms_substitute_their_sum():
    terms, z = ((0.3, -0.8, 0.7), (0.2, 0.9, -0.6)), np.exp([0.4j, 1.9j])
    s1, s2 = sum(k * (z + a) / (z + b) for k, a, b in terms)[:, None] ** np.arange(3)
    top, bottom = recursive.gyrator_network(2, 0.5)
    wanted = abs(s1 @ top @ s2 / (s1 @ bottom @ s2))
    assert gain(bilinear(2, 0.5, *terms), 0.4, 1.9) == pytest.approx(wanted)


def shape(name, prototype=lambda u: u, **keys):
    keys = {"angle": 0, "aperture": 1, "cutoff": 1, "waist": 1} | keys
    return Shape(name=name, prototype=prototype, **keys)


def test_the_mappings_are_the_published_ones():
    w1, w2 = np.random.default_rng(2).uniform(-3, 3, (2, 50))
    t, a, radius = math.tan(0.3), 1 / math.tan(0.25), w1**2 + w2**2
    wedge = a**2 * (w1 - t * w2) ** 2 / (t * w1 + w2) ** 2
    assert shape("wedge", angle=-0.3, aperture=0.5)(w1, w2) == pytest.approx(wedge)
    two = shape("two_lobe", angle=math.pi / 2, cutoff=2, waist=0.2)
    assert two(w1, w2) == pytest.approx(radius**2 / (4 * w1**2 + 0.04 * w2**2))
    p, k = 30, 10
    four = shape("four_lobe", cutoff=math.sqrt(k), waist=math.sqrt(k / (1 + 2 * p)))
    assert four(w1, w2) == pytest.approx(
        (w1**4 + (2 + 8 * p) * (w1 * w2) ** 2 + w2**4) / k / radius
    )
    published = rational_prototype(
        np.array([0.887175, -0.269975, 0.018905, 1, -0.600346, 5.332057])
    )
    assert published(np.array([0, 0.623**2])) == pytest.approx([0.887, 0.5], abs=2e-3)


def published_diamond(down, across):
    def template(*taps):
        rings = zip(((0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)), taps, strict=True)
        weight = {ring: tap for (i, j), tap in rings for ring in ((i, j), (j, i))}
        offsets = [(i, j) for i in range(-2, 3) for j in range(-2, 3)]
        return sum(weight[abs(i), abs(j)] * np.cos(i * down + j * across) for i, j in offsets)

    cos = template(-0.419822, 0.258857, 0.088604, 0.047054, -0.027238, -0.004220)
    sin = template(0.552617, 0.196931, -0.116703, -0.061900, -0.020529, 0.004759)
    total = 0.1539
    for b0, b1, b2, a1, a2 in ((1, 1.2884, 1, 0.2554, 0.6732), (1, 1.8425, 1, -0.1004, 0.1173)):
        top = b1 + (b0 + b2) * cos + 1j * (b0 - b2) * sin
        total = total * top / (a1 + (1 + a2) * cos + 1j * (1 - a2) * sin)
    return np.abs(total)


def test_kernels_for_the_published_diamond():
    fit = KernelFit(published_diamond)
    errors = [fit.errors(fit.kernel(size))[1] for size in (9, 15, 21, 31)]
    assert errors == pytest.approx([0.165, 0.070, 0.026, 0.0065], rel=0.06)
    on_axis = [0.962, 0.971, 0.980, 0.966, 0.952, 0.908, 0.245, 0.037, 0.010]
    assert published_diamond(np.linspace(0, np.pi, 9), 0) == pytest.approx(on_axis, abs=2e-3)


def test_a_diamond_has_straight_sides():
    down = np.linspace(-2, 2, 9)
    gains = shape("diamond", flat_prototype(4), cutoff=2)(down, 2 - np.abs(down))
    assert gains == pytest.approx(np.full(9, 0.5))


def test_the_reference_takes_any_blocks_and_restarts():
    rng = np.random.default_rng(3)
    kernel, x = rng.normal(size=(3, 4)), rng.normal(size=17 + 2 * 30)
    reference, tuser = RasterReference(PlaneFilter(kernel), 6, 5), np.arange(len(x)) == 17
    state, parts = None, []
    for block in np.split(np.arange(len(x)), [1, 8, 17, 20, 55]):
        y, state = reference.run(x[block], {"tuser": tuser[block]}, state)
        parts.append(y)
    wanted = [signal.convolve2d(frame, kernel)[:5, :6] for frame in x[17:].reshape(2, 5, 6)]
    assert np.concatenate(parts)[17:] == pytest.approx(np.ravel(wanted))


def test_the_reference_in_decimal_arithmetic():
    reference, x = RasterReference(bilinear(2, 0.01, (0.1, -0.9, 0.9)), 6, 5), np.arange(40.0)
    y, _ = reference.run(np.array([Decimal(each) for each in x]), {})
    assert y.astype(float) == pytest.approx(reference.run(x, {})[0])
