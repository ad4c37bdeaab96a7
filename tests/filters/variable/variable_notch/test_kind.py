from itertools import product

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.filters.variable.cosine import Sweep, cosine_within
from hwgen.support.errors import SpecError

DESIGN = {
    "passband": 50,
    "stopband": 175,
    "notches": [{"from": 220, "to": 260}, {"from": 420, "to": 380}],
    "order": 22,
    "degree": 2,
    "total_degree": 2,
    "ripple_db": 0.3,
    "attenuation_db": 40,
}
SPEC = {
    "kind": "variable_notch",
    "sample_rate": 1000,
    "design": DESIGN,
    "data": {"output_bits": 24, "output_frac_bits": 22, "tuning_bits": 5},
}


@pytest.fixture(scope="module")
def core():
    return hwgen.load(SPEC)


def test_the_mask_and_the_depth_hold_for_every_pair_of_codes(core):
    codes, ports = np.array(list(product(range(32), repeat=2))), core.report["tuning"]
    x = np.tile(np.eye(1, 23, dtype=int)[0] << 14, len(codes))
    y = core.model(x, **dict(zip(ports, np.repeat(codes, 23, axis=0).T, strict=True)))
    taps = y.reshape(-1, 23) / 2**21

    def gains(hertz):
        phases = np.exp(-2j * np.pi * np.outer(np.arange(23), hertz) / 1000)
        return 20 * np.log10(np.maximum(abs(taps @ phases), 1e-12))

    assert core.report["spec_met"]
    assert gains(np.linspace(175, 500, 500)).max() < -40
    assert gains(np.linspace(0, 175, 200)).max() - gains(np.linspace(0, 50, 99)).min() < 0.3
    for index, (port, given) in enumerate(zip(ports.values(), DESIGN["notches"], strict=True)):
        hertz = port["offset"] + port["scale"] * np.arange(32)
        assert hertz[[0, -1]] == pytest.approx([given["from"], given["to"]])
        assert gains(hertz)[np.arange(len(codes)), codes[:, index]].max() < -90


def test_tuning_acts_on_its_own_sample_only(core):
    random = np.random.default_rng(1)
    x, picks = random.integers(-(2**15), 2**15, 200), random.integers(0, 3, 200)
    settings = np.array([[0, 31], [31, 0], [9, 20]])
    held = np.array([core.model(x, notch1=a, notch2=b) for a, b in settings])
    moving = core.model(x, notch1=settings[picks, 0], notch2=settings[picks, 1])
    assert np.array_equal(moving, held[picks, np.arange(200)])


def test_the_report_describes_the_filter(core):
    report, cosines, variables = core.report, [], []
    for facts, hertz in zip(report["cosines"].values(), (220, 420), strict=True):
        cosines.append(np.cos(2 * np.pi * hertz / 1000))
        variables.append((cosines[-1] - facts["centre"]) / facts["scale"])
    assert len(report["powers"]) == 6
    taps = np.prod(np.power(variables, report["powers"]), axis=1) @ report["realised"]["subfilters"]
    for cosine in cosines:
        taps = signal.convolve(taps, [1, -2 * cosine, 1])
    y = core.model(np.eye(1, 23, dtype=int)[0] << 14, notch1=0, notch2=0)
    assert y / 2**21 == pytest.approx(taps, abs=2e-4)


@pytest.mark.parametrize("bits", [4, 12, 16])
@pytest.mark.parametrize(("start", "end"), [(0.4, 0.5), (0.99, 0.3), (0.01, 0.02)])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_the_cosine_is_within_its_bound_at_every_code(bits, start, end, tolerance):
    sweep = Sweep(start, end, bits)
    cosine = cosine_within(sweep, tolerance)
    made = sweep.centre + sweep.scale * cosine.at(np.arange(2**bits) / 2**bits)
    error = abs(made - np.cos(np.pi * np.linspace(start, end, 2**bits))).max() / sweep.scale
    assert error <= cosine.error <= tolerance


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"notches": [{"from": 150, "to": 200}]}, "keep it within 175 Hz to 500 Hz"),
        ({"notches": [300]}, "does not move"),
        ({"notches": []}, "give 1 to 4 notches"),
        ({"order": 4}, "use 6 or more"),
        ({"order": 250, "degree": 8, "total_degree": 16}, "too many to design"),
    ],
)
def test_a_bad_spec_is_refused(change, message):
    with pytest.raises(SpecError, match=message):
        hwgen.load({**SPEC, "design": DESIGN | change})
