import numpy as np
import pytest
from scipy import optimize, signal

import hwgen
from hwgen.dsp.mask import Mask
from hwgen.filters.wdf.branches import Lattice
from hwgen.filters.wdf.goal import LatticeGoal, LatticeLimits
from hwgen.filters.wdf.lattice.design import feasible_intervals
from hwgen.model.golden import Model
from hwgen.report.record import record


def mask(band, passband, stopband, ripple_db, attenuation_db):
    edges = {"band": band, "passband": passband, "stopband": stopband}
    return edges | {"ripple_db": ripple_db, "attenuation_db": attenuation_db}


def load(design, **keys):
    return hwgen.load({"kind": "lattice", "design": design}, **keys)


def facts(core):
    return record(core.compiled, measured=False)


def response(core, low, high):
    w = np.pi * np.linspace(low, high, 4000)
    return w, signal.sosfreqz(core.compiled.realisation.realised.as_json()["sos"], w)[1]


def levels(core, passbands, stopbands):
    """Ripple and attenuation in dB, by scipy."""
    gain = core.compiled.realisation.gain
    kept, stopped = (
        np.concatenate([abs(response(core, *band)[1]) / gain for band in bands])
        for bands in (passbands, stopbands)
    )
    return 20 * np.log10(max(kept.max(), 1) / min(kept.min(), 1)), -20 * np.log10(stopped.max())


def phase_error(core, low, high):
    """Degrees from the best line, and its slope, by a linear program."""
    w, h = (each[::10] for each in response(core, low, high))
    lag, ones = -np.unwrap(np.angle(h)), np.ones_like(w)
    rows = np.r_[np.c_[w, ones, -ones], np.c_[-w, -ones, -ones]]
    offset = (None, None) if low else (0, 0)
    best = optimize.linprog(
        [0, 0, 1], rows, np.r_[lag, -lag], bounds=[(0, None), offset, (0, None)]
    )
    return np.degrees(best.x[2]), best.x[0]


def follows_its_sections(core):
    x = np.random.default_rng(2).integers(-6000, 6000, 600)
    exact = signal.sosfilt(core.compiled.realisation.realised.as_json()["sos"], x)
    assert core.reference.run(x * 1.0, {})[0] == pytest.approx(exact, abs=1e-6)
    return abs(core.model(x) - exact).max() <= core.error_bound_lsb <= 1


LOWPASS = mask("lowpass", 0.2, 0.4, 0.5, 40)


# The published coefficients are those of Yli-Kaakinen and Saramaki, tables 3 and 5.
def test_the_published_cascade():
    codes = [(20, -25, 29), (20, -25, 29), (21, -24, 29), (25, -26, 30)]
    adaptors = [{"first": [a / 32], "second": [[b / 32, c / 32]]} for a, b, c in codes]
    core = load(mask("lowpass", 0.1, 0.2, 0.5, 100) | {"adaptors": adaptors})
    report = facts(core)
    ripple, attenuation = levels(core, [(0, 0.1)], [(0.2, 1)])
    assert (round(ripple, 3), round(attenuation, 2)) == (0.452, 101.19)
    assert report["checks"]["attenuation_db"]["value"] == pytest.approx(attenuation, abs=1e-3)
    assert report["cost"]["coefficient_adders"] == 11
    assert report["lattice"]["adaptors"] == adaptors
    assert follows_its_sections(core)


def test_the_published_linear_phase_filter():
    first = [1920 / 2048, [-2000 / 2048, 2000 / 2048], [-1822 / 2048, 2030 / 2048]]
    second = [[-1900 / 2048, 2013 / 2048], [-1800 / 2048, 2040 / 2048]]
    design = mask("lowpass", 0.05, 0.1, 0.2, 60) | {"adaptors": {"first": first, "second": second}}
    core = load(design | {"phase_error_deg": 0.45})
    report = facts(core)
    ripple, attenuation = levels(core, [(0, 0.05)], [(0.1, 1)])
    assert (round(ripple, 3), round(attenuation, 2)) == (0.145, 60.43)
    assert round(report["checks"]["phase_error_deg"]["value"], 3) == 0.459
    assert round(report["lattice"]["delay"], 1) == 40.9
    assert report["cost"]["coefficient_adders"] == 10
    assert not report["spec_met"]


@pytest.mark.parametrize(
    ("design", "passbands", "stopbands"),
    [
        (LOWPASS | {"gain": 0.7}, [(0, 0.2)], [(0.4, 1)]),
        (mask("highpass", 0.5, 0.3, 0.5, 50) | {"order": 3}, [(0.5, 1)], [(0, 0.3)]),
        (mask("bandpass", [0.3, 0.4], [0.2, 0.5], 0.5, 35), [(0.3, 0.4)], [(0, 0.2), (0.5, 1)]),
        (mask("bandstop", [0.2, 0.6], [0.35, 0.45], 0.5, 35), [(0, 0.2), (0.6, 1)], [(0.35, 0.45)]),
    ],
)
def test_every_band_meets_its_mask(design, passbands, stopbands):
    core = load(design, effort="fast")
    ripple, attenuation = levels(core, passbands, stopbands)
    assert core.compiled.spec_met
    assert ripple <= design["ripple_db"]
    assert attenuation >= design["attenuation_db"]
    assert follows_its_sections(core)


@pytest.mark.parametrize(
    ("design", "passband"),
    [(LOWPASS, (0, 0.2)), (mask("bandpass", [0.3, 0.4], [0.15, 0.6], 0.5, 30), (0.3, 0.4))],
)
def test_the_phase_is_held_to_a_line(design, passband):
    core = load(design | {"phase_error_deg": 1}, effort="fast")
    report, (error, delay) = facts(core), phase_error(core, *passband)
    assert report["spec_met"]
    assert error <= 1
    assert report["checks"]["phase_error_deg"]["value"] == pytest.approx(error, rel=0.05)
    assert report["lattice"]["delay"] == pytest.approx(delay, rel=0.01)


@pytest.mark.parametrize(
    ("band", "cutoff"),
    [("lowpass", 0.2), ("highpass", 0.6), ("bandpass", [0.1, 0.8]), ("bandstop", [0.3, 0.5])],
)
def test_order_and_cutoff_give_scipys_filter(band, cutoff):
    design = {"family": "elliptic", "ripple_db": 1, "attenuation_db": 50}
    core = load(design | {"band": band, "order": 5, "cutoff": cutoff})
    ours = signal.sosfreqz(core.compiled.realisation.ideal.as_json()["sos"])[1]
    theirs = signal.sosfreqz(signal.ellip(5, 1, 50, cutoff, band, output="sos"))[1]
    assert abs(ours - theirs).max() < 1e-9
    assert core.compiled.spec_met


def test_the_search_finds_what_trying_every_point_finds():
    design = mask("lowpass", 0.15, 0.4, 0.3, 34) | {"order": 3, "stages": 1}
    core = load(design, frac_bits=6)
    codes = np.mgrid[1:64, -63:0, 1:64].reshape(3, -1)
    for f, sign, limit in [
        *((f, -1, 10 ** (-0.3 / 20)) for f in np.linspace(0.15, 0, 40)),
        *((f, 1, 10 ** (-34 / 20)) for f in np.linspace(0.4, 1, 200)),
    ]:
        (g0, g1, g2), z = codes / 64, np.exp(-1j * np.pi * f)
        a1 = g2 * (g1 - 1)
        h = (z - g0) / (1 - g0 * z) + (z * z + a1 * z - g1) / (1 + a1 * z - g1 * z * z)
        codes = codes[:, sign * (abs(h) / 2 - limit) <= 0]
    multipliers = np.minimum(abs(codes), 64 - abs(codes)).T.tolist()
    least = min(sum(np.count_nonzero(hwgen.csd(m)) - 1 for m in row) for row in multipliers)
    assert core.compiled.spec_met
    assert facts(core)["cost"]["coefficient_adders"] == least

    ideal = core.reference.lattice
    box = feasible_intervals(ideal, core.spec.design.goal(), 5)
    assert (box[:, :1] <= codes / 64).all()
    assert (codes / 64 <= box[:, 1:]).all()
    assert (np.diff(box)[:, 0] < np.ptp(codes, axis=1) / 64 + 0.15).all()


@pytest.mark.parametrize(("stages", "phase"), [(2, None), (1, 1.0)])
def test_the_slopes_of_the_limits(stages, phase):
    bands = {"passbands": ((0.3, 0.4),), "stopbands": ((0, 0.2), (0.5, 1))}
    goal = LatticeGoal(Mask(**bands, ripple_db=1, stopband_deviation=0.1), phase)
    lattice = Lattice(((((0.3,),), ((-0.7, 0.4),)),) * stages, subtracts=True)
    limits = LatticeLimits(lattice, goal, 2)
    point = limits.point_of(lattice)
    steps = 1e-6 * np.eye(len(point))
    differences = (limits.usages(point + steps, [])[0] - limits.usages(point - steps, [])[0]) / 2e-6
    assert limits.usages(point[None], range(len(point)))[1][0] == pytest.approx(
        differences, abs=1e-4
    )


@pytest.mark.parametrize("truncates", [True, False])
def test_only_magnitude_truncation_empties_every_state(truncates):
    adaptors = [{"first": [0.875], "second": [[-0.9375, 0.8125]]}] * 2
    design = {"adaptors": adaptors, "magnitude_truncation": truncates}
    core = load(design, internal_frac_bits=15, rounding="half_even")
    random, left = np.random.default_rng(3), []
    for _ in range(3):
        model = Model(core.graph)
        model.run(np.r_[random.integers(-32768, 32768, 30), np.zeros(900, int)], {})
        left += model.state.values()
    assert any(left) != truncates
    assert facts(core)["guarantees"].get("states_reach_zero", False) == truncates


def test_a_fixed_size_wins():
    assert not load(LOWPASS | {"order": 1, "stages": 1}).compiled.spec_met
    core = load(LOWPASS | {"order": 5, "stages": 1}, bits=6, max_digits=1, effort="fast")
    assert facts(core)["cost"]["coefficient_adders"] == 0
    assert facts(core)["coefficients"]["bits"] <= 6


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (LOWPASS | {"order": 4}, "order.*odd; use 3 or 5"),
        (LOWPASS | {"order": 17, "stages": 4}, "order.*at most 15"),
        (LOWPASS | {"stages": 2, "phase_error_deg": 1}, "stages.*one stage"),
        (LOWPASS | {"cutoff": 0.3}, "cutoff: has no effect"),
        (mask("lowpass", 0.2, 0.2000000001, 0.001, 200), "widen the transition band to stopband"),
        ({"order": 3, "cutoff": 0.2, "phase_error_deg": 1}, "phase_error_deg: has no effect"),
        ({"adaptors": [{"first": [20], "second": []}]}, "between -1 and 1"),
        ({"adaptors": [0.5, 0.25]}, "two branches"),
        ({"adaptors": {"first": [0.5], "second": [0.5]}, "band": "highpass"}, "are equal"),
        ({}, "no response is given"),
    ],
)
def test_refusals(design, words):
    with pytest.raises(hwgen.SpecError, match=words):
        load(design)
