import math

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.sweeps.tone import measure_tone


def ideal_snr_db(bits, dbfs):
    return 20 * math.log10(2**bits) + 10 * math.log10(1.5) + dbfs


@pytest.mark.parametrize("bits", [10, 16, 32])
def test_a_wire_has_the_figures_of_an_ideal_converter(bits):
    tone = measure_tone(hwgen.from_taps([1], input_bits=bits))
    assert tone.tone_dbfs == -1
    assert tone.snr_db == pytest.approx(ideal_snr_db(bits, -1), abs=0.3)
    # White noise in 4,096 bins peaks 27 dB below its total; a quantizer's spurs are a bit higher.
    assert 18 < tone.sfdr_db - tone.snr_db < 29


def test_channels_and_clocks_leave_the_tone_alone():
    taps, shared = signal.firwin(9, 0.3), {"channels": 3, "clocks_per_sample": 9}
    plain, folded = (hwgen.from_taps(taps, multipliers="dsp", **keys) for keys in ({}, shared))
    assert measure_tone(folded) == measure_tone(plain)


def test_sfdr_agrees_with_a_windowed_periodogram():
    core = hwgen.from_taps([1], input_bits=6)
    tone = measure_tone(core)
    sine = 10 ** (tone.tone_dbfs / 20) * np.sin(np.pi * tone.tone_frequency * np.arange(1 << 17))
    _, power = signal.periodogram(core.model(core.quantize(sine)[0]), window="flattop")
    top = power.argmax()
    spur = np.delete(power, range(top - 8, top + 9))[8:].max()
    assert tone.sfdr_db == pytest.approx(10 * math.log10(power[top] / spur), abs=0.1)


@pytest.mark.parametrize(
    ("design", "band"),
    [
        ({"order": 4, "cutoff": 0.004}, (0, 0.004)),
        ({"order": 2, "band": "highpass", "cutoff": 0.8}, (0.8, 1)),
        ({"order": 2, "band": "bandpass", "cutoff": [0.3, 0.31], "gain": 3}, (0.3, 0.31)),
    ],
)
def test_a_slow_filter_settles_and_leaves_the_outputs_rounding(design, band):
    data = {"input_bits": 30, "output_bits": 14, "internal_frac_bits": 44}
    spec = {"kind": "biquad", "design": design, "data": data, "coefficients": {"effort": "fast"}}
    core = hwgen.load(spec)
    tone = measure_tone(core)
    assert band[0] < tone.tone_frequency < band[1]
    sos = core.compiled.realisation.realised.as_json()["sos"]
    gain = abs(signal.freqz_sos(sos, [np.pi * tone.tone_frequency])[1][0])
    level = tone.tone_dbfs + 20 * math.log10(gain)
    assert tone.snr_db == pytest.approx(ideal_snr_db(14, level), abs=0.4)


def test_a_tunable_core_is_measured():
    data = {"input_bits": 24, "output_bits": 12, "internal_frac_bits": 24}
    tone = measure_tone(hwgen.load({"kind": "farrow", "design": {"degree": 3}, "data": data}))
    assert tone.snr_db == pytest.approx(ideal_snr_db(12, -1), abs=0.4)


def test_what_floats_cannot_resolve_is_left_empty():
    assert measure_tone(hwgen.from_taps([1], input_bits=80)).snr_db is None
