"""`complex_iir`, against scipy and the examples in Digital Filters (2011), chapter 9."""

from decimal import Decimal
from functools import cache

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.dsp.iir.classical import prototype
from hwgen.filters.iq.complex_iir.kind import KIND
from hwgen.filters.iq.rotated import complex_sos, magnitude, sections_at
from hwgen.spec.read import parse_spec
from hwgen.support.errors import SpecError

CHEBYSHEV = {"order": 4, "ripple_db": 2}
MASK = {"transition": 0.06, "ripple_db": 2, "attenuation_db": 40}
WHOLE_CIRCLE, WIDTHS = {"from": -1, "to": 1}, {"from": 0.04, "to": 0.16}


def realised(data=None, coefficients=None, **design):
    keys = {"kind": "complex_iir", "design": design, "data": data, "coefficients": coefficients}
    keys = {key: value for key, value in keys.items() if value}
    return KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test"))


def load(hardware=None, **design):
    return hwgen.load({"kind": "complex_iir", "design": design, "hardware": hardware or {}})


@cache
def turning():
    return load(centre=WHOLE_CIRCLE, bandwidth=0.3, order=3)


def noise(count, most=12000):
    return np.random.default_rng(1).integers(-most, most, (count, 2)) @ [1, 1j]


def worst_part(errors):
    return max(abs(errors.real).max(), abs(errors.imag).max())


def test_sections_of_the_published_example():
    sections = sections_at(prototype("chebyshev1", 4, ripple_db=2), np.array([0.05]), False)
    published = [(0.00263609, 0.07655892), (0.01125382, 0.03230016)]
    assert np.squeeze(sections) == pytest.approx(np.array(published), abs=1e-8)


@pytest.mark.parametrize(
    ("gamma", "width"), [(0.43, 0.0399), (0.15, 0.0739), (-0.1, 0.1220), (-0.23, 0.1592)]
)
def test_moving_the_edge_is_the_exact_all_pass_map(gamma, width):
    edge = 2 / np.pi * np.arctan(np.tan(np.pi * 0.025) * (1 - gamma) / (1 + gamma))
    assert 2 * edge == pytest.approx(width, abs=1e-4)
    for a, b in sections_at(prototype("chebyshev1", 4, ripple_db=2), np.array([0.05, edge]), False):
        size = 1 - (2 * a[0] + b[0] - 2) * gamma + (1 - b[0]) * gamma**2
        mapped = a[0] * (1 - gamma) ** 2 / size, b[0] * (1 - gamma**2) / size
        assert (a[1], b[1]) == pytest.approx(mapped)


def test_impulse_response_of_a_quarter_turn():
    y = signal.sosfilt(complex_sos([[1 / 8]], False, 1j, 1), np.eye(1, 5)[0])
    assert y.tolist() == [0.125, 0.21875j, -0.1640625, -0.123046875j, 0.09228515625]


@pytest.mark.parametrize(
    ("band", "family", "centre"),
    [
        ("bandpass", "bessel", -0.31),
        ("bandstop", "butterworth", 0.8),
        ("bandstop", "chebyshev1", 0),
    ],
)
def test_a_fixed_core_is_scipys_filter_moved(band, family, centre):
    ripple = {"ripple_db": 1} if family == "chebyshev1" else {}
    core = load(band=band, family=family, centre=centre, bandwidth=0.2, order=3, **ripple)
    sos = np.array(core._facts["realised"]["complex_sos"]) @ [1, 1j]
    kind = "lowpass" if band == "bandpass" else "highpass"
    name = {"bessel": "bessel_mag", "chebyshev1": "cheby1"}.get(family, family)
    real = signal.iirfilter(3, 0.1, 1, btype=kind, ftype=name, output="sos")
    w = np.linspace(-np.pi, np.pi, 2001)
    ours, theirs = (
        abs(signal.sosfreqz(sos, w + np.pi * centre)[1]),
        abs(signal.sosfreqz(real, w)[1]),
    )
    assert abs(20 * np.log10(ours[theirs > 0.1] / theirs[theirs > 0.1])).max() < 0.0102
    x = noise(1500)
    assert worst_part(core.model(x) - signal.sosfilt(sos, x)) <= core.error_bound_lsb <= 1


def test_a_quarter_turn_costs_nothing_and_the_mask_gives_order_four():
    quarter, real = (load(centre=centre, bandwidth=0.1, **MASK) for centre in (-0.5, 0))
    report = quarter._facts
    assert "order 4" in report["description"]
    assert report["cost"]["multipliers"] == 0
    assert report["cost"]["coefficient_adders"] <= real._facts["cost"]["coefficient_adders"] + 4
    f = np.linspace(-1, 1, 20001)
    sos = np.array(report["realised"]["complex_sos"]) @ [1, 1j]
    db = 20 * np.log10(abs(signal.sosfreqz(sos, np.pi * (f - 0.5))[1]) + 1e-20)
    assert max(db.max(), 0) - db[abs(f) <= 0.05].min() <= 2
    assert db[abs(f) >= 0.11].max() <= -40


def test_the_example_keeps_its_ripple_and_is_stable_at_every_code():
    made = realised(centre=WHOLE_CIRCLE, bandwidth=WIDTHS, **CHEBYSHEV)
    assert made.tuning["bandwidth"] == pytest.approx((0.04, 0.12 / 4095))

    def values(table):
        line, along = np.divmod(np.arange(4096), 1 << table["low_bits"])
        step = np.array(table["rises"])[line] * along >> table["low_bits"]
        return (np.array(table["starts"])[line] + step) / 2 ** table["frac_bits"]

    tables = made.realised.as_json()["tables"]
    turns = values(tables["cosine"]) + 1j * values(tables["sine"])
    assert (turns.real**2 + turns.imag**2).max() <= 1
    sections = [[values(each)[:, None] for each in section] for section in tables["sections"]]
    assert all((a > 0).all() and (b > 0).all() and (a + b < 2).all() for a, b in sections)
    edges = np.linspace(0.02, 0.08, 4096)[:, None]
    w = abs(turns).min() * np.exp(1j * np.pi * edges * np.cos(np.linspace(0, np.pi / 2, 49)))
    db = 20 * np.log10(made.realised.as_json()["scale"] * magnitude(sections, False, w))
    assert db.min() >= -2.05
    assert db.max() <= 0.05
    assert db[:, 0].max() <= -1.95


def test_the_bound_holds_under_any_sequence_of_centres():
    core, x = turning(), noise(3000)
    assert core._facts["guarantees"]["covers"] == "any tuning"
    codes = np.random.default_rng(2).integers(0, 4096, len(x))
    # Seen from a frame that turns with the states, the filter is the real one.
    frame = np.cumprod(core.reference.phasor.values[codes])
    sos = complex_sos(core.reference.sections_at(0), False, 1, core.reference.scale)
    exact = frame * signal.sosfilt(sos, x / frame)
    assert 0.4 < worst_part(core.model(x, centre=codes) - exact) <= core.error_bound_lsb


def test_the_worst_input_under_retuning_nearly_reaches_the_proved_range():
    core = turning()
    # Each corner of the input's square is turned onto the real axis at the last step.
    codes = np.full(60, 2048)
    codes[-1] = 1535
    stream = core.stream("numpy", track=True)
    stream(np.full(60, 32767 + 32767j), centre=codes)
    shares = {}
    for index, (low, high) in stream.extremes().items():
        least, most = core.compiled.sized.ranges[index].codes(core.graph.frac_bits[index])
        assert least <= low <= high <= most
        shares[core.graph.nodes[index].name] = high / max(most, 1)
    assert shares["s1_state_re"] > 0.99


def test_both_kinds_of_arithmetic_give_the_same_reference():
    x, codes = noise(50), {"centre": np.arange(50.0) * 80}
    x, exact = np.column_stack([x.real, x.imag]), np.frompyfunc(Decimal, 1, 1)
    fine, _ = turning().reference.run(exact(x), {"centre": exact(codes["centre"])})
    assert fine.astype(float) == pytest.approx(turning().reference.run(x, codes)[0])


def test_a_first_order_bandwidth_is_proved_under_retuning():
    core = load(centre=0.5, bandwidth=WIDTHS, order=1)
    assert core._facts["guarantees"]["covers"] == "any tuning"


def test_a_fixed_size_wins_and_misses():
    made = realised(centre=0.3, bandwidth=0.1, coefficients={"bits": 10}, **MASK)
    assert made.coefficient_bits <= 10
    assert not all(check.met for check in made.checks)


@pytest.mark.parametrize(
    ("key", "keys"),
    [
        ("design.order", {}),
        ("design.centre", {"order": 2, "centre": -1.5}),
        ("design.centre", {"order": 2, "centre": [0.1, 0.2]}),
        ("design.family", {"order": 2, "family": "elliptic"}),
        ("design.ripple_db", {"order": 2, "family": "bessel", "ripple_db": 1}),
        ("design.attenuation_db", {"transition": 0.1, "ripple_db": 1}),
        ("design.transition", MASK | {"transition": 1e-4}),
        ("design.bandwidth", {"order": 4, "bandwidth": 1e-7}),
        ("data.tuning_bits", {"order": 2, "data": {"tuning_bits": 8}}),
        ("coefficients", {**CHEBYSHEV, "coefficients": {"frac_bits": 4}}),
    ],
)
def test_refuses(key, keys):
    with pytest.raises(SpecError, match=key):
        realised(**{"centre": 0.5, "bandwidth": 0.1, **keys})
