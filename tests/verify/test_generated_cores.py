"""The verifier on real cores, and above all its check against the reference."""

from dataclasses import replace

import numpy as np
import pytest

import hwgen
from hwgen.verify.check.accuracy import Accuracy
from hwgen.verify.run import verify
from hwgen.verify.stimulus.signals import noise

NEAR_DC = {"family": "butterworth", "band": "highpass", "order": 2, "cutoff": 0.0005}
SPECS = {
    "2 bits": {"kind": "fir", "design": {"taps": [0.5, 0.25]}, "data": {"input_bits": 2}},
    "128 bits": {
        "kind": "fir",
        "design": {"taps": [1, 2, 4, -7]},
        "data": {"input_bits": 128, "output_bits": "full"},
    },
    "wrapping": {"kind": "fir", "design": {"taps": [0.75, 0.625]}, "data": {"overflow": "wrap"}},
    "wrapping at 64 bits": {
        "kind": "fir",
        "design": {"taps": [0.75, 0.625]},
        "data": {"input_bits": 64, "overflow": "wrap"},
    },
    "poles near z = 1": {"kind": "biquad", "design": NEAR_DC, "data": {"input_bits": 48}},
    "a tuning port": {"kind": "farrow", "design": {"method": "lagrange", "degree": 3}},
}


@pytest.fixture(scope="module", params=SPECS)
def core(request):
    return hwgen.load(SPECS[request.param])


def test_a_generated_core_passes(core, quick_simulator, tmp_path):
    result = verify(core, samples=1000, simulator=quick_simulator, evidence=tmp_path)
    assert result.failures == ()
    assert result.latency == core.latency


def test_the_reference_resolves_a_single_lsb_beyond_the_bound(core):
    rng = np.random.default_rng(1)
    x = noise(rng, core.input, 3000)
    tuning = {name: noise(rng, format, len(x)) for name, format in core.tunings.items()}
    y = core.model(x, **tuning)
    assert Accuracy(core).first_excess(x, tuning, y) is None
    y[2900] += int(2 * core.error_bound_lsb) + 1
    assert Accuracy(core).first_excess(x, tuning, y)[0] == 2900


def test_decimals_are_used_only_where_floats_fall_short():
    def uses_decimal(cutoff):
        spec = {
            "kind": "biquad",
            "design": NEAR_DC | {"cutoff": cutoff},
            "data": {"input_bits": 24},
        }
        return Accuracy(hwgen.load(spec)).uses_decimal

    assert not uses_decimal(0.3)
    assert uses_decimal(0.0005)


def test_a_reference_that_diverges_fails(small_core):
    reference = replace(small_core.reference, subfilters=np.full((2, 2), np.nan))
    accuracy, zeros = Accuracy(replace(small_core, reference=reference)), np.zeros(4, np.int64)
    assert accuracy.first_excess(zeros, {"gain": zeros}, zeros)[0] == 0
