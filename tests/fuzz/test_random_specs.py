import json
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import event, given, reject, settings
from hypothesis import strategies as st
from scipy import signal

import hwgen
from hwgen.verify.run import verify
from tests.fuzz.oracles import check_models, check_verilog, stimulus
from tests.fuzz.specs import specs

KINDS = ["fir", "biquad", "farrow"]
# How far a dense grid can be from the true extremes, as a share of a limit.
GRID_SLACK = 1e-3


def share_of_examples(divisor):
    return settings(max_examples=max(settings().max_examples // divisor, 2))


def built(spec):
    """Any exception but a `SpecError` fails the test."""
    try:
        return hwgen.load(spec)
    except hwgen.SpecError as error:
        event(f"refused for {error.key}")
        reject()


def exact_output(report, x, tuning):
    """The realised coefficients' difference equations, in output codes. No graph is involved."""
    realised = report["realised"]
    values = [int(code) * Fraction(2) ** -report["input"]["frac_bits"] for code in x]

    def filtered(b, a, u):
        y = []
        for n in range(len(u)):
            forward = sum(Fraction(c) * u[n - k] for k, c in enumerate(b[: n + 1]))
            y.append(forward - sum(Fraction(c) * y[n - k] for k, c in enumerate(a[1 : n + 1], 1)))
        return y

    if "subfilters" in realised:
        delays = [int(c) * Fraction(report["tuning"]["delay"]["scale"]) for c in tuning["delay"]]
        branches = zip(*(filtered(row, [1], values) for row in realised["subfilters"]), strict=True)
        pairs = zip(branches, delays, strict=True)
        values = [sum(v * delay**power for power, v in enumerate(row)) for row, delay in pairs]
    elif "taps" in realised:
        values = filtered(realised["taps"], [1], values)
    else:
        for row in realised["sos"]:
            values = filtered(row[:3], row[3:], values)
    return [value * Fraction(2) ** report["output"]["frac_bits"] for value in values]


def check_accuracy(core, x, tuning, y):
    bound, half = core.report["guarantees"]["max_error_lsb"], 1 << (core.output.bits - 1)
    for code, exact in zip(y, exact_output(core.report, x, tuning), strict=True):
        if core.spec.data.overflow == "wrap":
            assert abs((code - exact + half) % (2 * half) - half) <= bound
        else:
            assert abs(code - min(max(exact, -half), half - 1)) <= bound


def mask_usage(design, report):
    """At most 1 if the mask is met, by scipy on a dense grid."""
    realised = report["realised"]
    edges = sorted([(e, "p") for e in design["passband"]] + [(e, "s") for e in design["stopband"]])
    edges = [(0, edges[0][1]), *edges, (1, edges[-1][1])]
    levels = {"pp": [], "ss": [], "ps": [], "sp": []}
    for (low, left), (high, right) in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        w = np.pi * np.linspace(low, high, 8000)
        if "sos" in realised:
            h = signal.sosfreqz(realised["sos"], w)[1]
        else:
            h = signal.freqz(realised["taps"], 1, w)[1]
        levels[left + right].extend(np.abs(h) / report["gain"])
    least, most = min(*levels["pp"], 1), max(*levels["pp"], *levels["ps"], *levels["sp"], 1)
    if "ripple_db" in design:
        passband = 20 * np.log10(most / max(least, 1e-300)) / design["ripple_db"]
    else:
        passband = max(most - 1, 1 - least) / design["passband_deviation"]
    stop = design.get("stopband_deviation") or 10 ** (-design["attenuation_db"] / 20)
    return max(passband, max(levels["ss"]) / stop)


def check_verdict(spec, report):
    design = spec["design"]
    is_accurate = report["guarantees"]["max_error_lsb"] <= spec["data"].get("max_error_lsb", 1)
    assert is_accurate or not report["spec_met"]
    if "passband" not in design:
        return
    if (gain := design.get("gain", 1)) == "free":
        assert 0.5 <= report["gain"] <= 1
    else:
        assert report["gain"] == gain
    usage = mask_usage(design, report)
    event(f"mask met: {usage <= 1}")
    if report["spec_met"]:
        assert usage <= 1 + 1e-9
    elif is_accurate:
        assert usage > 1 - GRID_SLACK


@pytest.mark.parametrize("kind", KINDS)
@share_of_examples(3)
@given(data=st.data(), seed=st.integers(0, 99))
def test_a_spec_is_refused_or_gives_a_right_core(kind, data, seed):
    spec = data.draw(specs(kind))
    core = built(spec)
    json.dumps(core.report, allow_nan=False)
    check_verdict(spec, core.report)
    x, tuning = stimulus(core.graph, seed)
    y = check_models(core.compiled.sized, x, tuning)
    assert core.stream("c")(x, **tuning).tolist() == y
    check_accuracy(core, x, tuning, y)
    check_verilog(core.verilog(), core.name, core.compiled.circuit, x, tuning, y)


@share_of_examples(20)
@given(spec=st.one_of([specs(kind) for kind in KINDS]))
def test_a_core_that_meets_its_spec_verifies_under_verilator(spec):
    core = built(spec)
    # The verifier rightly refuses a bound that spans the output range.
    if not core.report["spec_met"] or core.error_bound_lsb > core.output.max_code / 2:
        reject()
    with tempfile.TemporaryDirectory() as folder:
        assert verify(core, samples=1000, evidence=Path(folder)).failures == ()
