import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.support.errors import SpecError

TOP = 63
LIMITS = {"ripple_db": 0.5, "attenuation_db": 35}


def span(start, end):
    return {"from": start, "to": end}


LOWPASS = {"passband": span(0.2, 0.35), "stopband": span(0.45, 0.6), **LIMITS}
DESIGNS = {
    "lowpass": LOWPASS,
    "three pieces": {**LOWPASS, "pieces": 3, "method": "least_squares", "gain": 0.5},
    "even highpass": {
        **LIMITS,
        "band": "highpass",
        "taps": 20,
        "passband": span(0.7, 0.55),
        "stopband": 0.3,
    },
    "bandpass": {
        **LIMITS,
        "band": "bandpass",
        "passband": [span(0.3, 0.4), span(0.4, 0.5)],
        "stopband": span([0.1, 0.7], [0.2, 0.8]),
        "method": "least_squares",
    },
    "bandstop": {
        **LIMITS,
        "band": "bandstop",
        "passband": [0.1, span(0.75, 0.85)],
        "stopband": [0.35, span(0.5, 0.6)],
    },
}


def load(design, **keys):
    data = {"output_bits": 22, "output_frac_bits": 20, "tuning_bits": 6}
    return hwgen.load({"kind": "variable_fir", "design": design, "data": data}, **keys)


def impulse_responses(core):
    """A row for each code."""
    length = len(core.report["realised"]["subfilters"][0])
    x = np.tile(np.eye(1, length, dtype=int)[0] << 14, TOP + 1)
    return core.model(x, position=np.repeat(np.arange(TOP + 1), length)).reshape(-1, length) / 2**19


def edges(given, position):
    if isinstance(given, list):
        return np.concatenate([edges(each, position) for each in given])
    start, end = map(np.atleast_1d, given.values() if isinstance(given, dict) else (given, given))
    return start + (end - start) * position


@pytest.mark.parametrize("name", DESIGNS)
def test_the_mask_holds_at_every_code_and_the_report_is_no_better_than_the_truth(name):
    design = DESIGNS[name]
    core, gain = load(design), design.get("gain", 1)
    port, passed, stopped, anywhere = core.report["tuning"]["position"], [1], [], []
    assert (port["offset"], port["offset"] + TOP * port["scale"], port["signed"]) == (0, 1, False)
    for code, taps in enumerate(impulse_responses(core)):
        both = [edges(design[key], code * port["scale"]) for key in ("passband", "stopband")]
        passes = design.get("band", "lowpass") in ("lowpass", "bandstop")
        for band in np.sort(np.r_[0, *both, 1]).reshape(-1, 2):
            sizes = abs(signal.freqz(taps, worN=np.linspace(*band, 300), fs=2)[1]) / gain
            (passed if passes else stopped).extend(sizes)
            passes = not passes
        anywhere.append(abs(np.fft.rfft(taps, 1024)).max() / gain)
    checks = core.report["checks"]
    ripple, attenuation = checks["ripple_db"]["value"], checks["attenuation_db"]["value"]
    assert core.report["spec_met"]
    assert (
        0.95 * ripple < 20 * np.log10(max(*anywhere, *passed) / min(passed)) < ripple + 1e-3 < 0.5
    )
    assert 35 < attenuation - 0.01 < -20 * np.log10(max(stopped)) < attenuation + 0.3


def test_a_position_acts_on_its_own_sample_as_the_formula_says():
    core, random = load(DESIGNS["three pieces"]), np.random.default_rng(1)
    x, codes = random.integers(-(2**15), 2**15, 300), random.integers(0, TOP + 1, 300)
    rows = np.array([signal.lfilter(taps, 1, x) for taps in core.report["realised"]["subfilters"]])
    piece, within = np.divmod(3 * codes, TOP + 1)
    chosen = rows.reshape(3, -1, 300)[piece, :, np.arange(300)]
    exact = (chosen * np.vander(within / 32 - 1, chosen.shape[1], increasing=True)).sum(axis=1)
    assert abs(core.model(x, position=codes) - 32 * exact).max() <= 1
    assert core.report["cost"]["multipliers"] <= chosen.shape[1] - 1


def test_a_fixed_size_wins_and_its_miss_is_reported():
    short = load({**LOWPASS, "taps": 9, "degree": 2}).report
    assert len(short["realised"]["subfilters"][0]) == 9
    assert not short["checks"]["attenuation_db"]["met"]
    coarse = load({**LOWPASS, "taps": 17, "degree": 3}, bits=5, max_digits=2).report
    assert coarse["coefficients"]["bits"] <= 5
    assert not coarse["spec_met"]


def test_with_no_limits_the_figures_are_only_reported():
    edges_only = {key: LOWPASS[key] for key in ("passband", "stopband")}
    check = load({**edges_only, "taps": 17, "degree": 3}).report["checks"]["attenuation_db"]
    assert check["limit"] is None
    assert check["value"] > 35


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"passband": 0.2, "stopband": 0.4}, "no edge moves"),
        ({"stopband": span(0.45, 0.3)}, "at the `to` end, the edges cross"),
        ({"passband": {"form": 0.1, "to": 0.2}}, "got the keys form, to"),
        ({"passband": span(0.2, 1.2)}, "fraction of Nyquist"),
        ({"stopband": span(0.201, 0.6)}, "the limit is 256"),
        ({"degree": 1, "stopband": span(0.3, 0.45)}, "raise degree or pieces"),
        ({"cutoff": 0.3}, "has no effect"),
        ({"taps": 20, "order": 20}, "is not taps - 1"),
        ({**DESIGNS["bandstop"], "taps": 20}, "odd number of taps"),
    ],
)
def test_a_bad_spec_is_refused(change, message):
    with pytest.raises(SpecError, match=message):
        load(LOWPASS | change)
