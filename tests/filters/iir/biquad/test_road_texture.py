"""The road-texture meter of chapter 6 of Digital Filters (InTech, 2011)."""

import runpy

import numpy as np
import pytest
from scipy import signal

PRINTED_SMOOTHER = [0.2921e-3, 0.5842e-3, 0.2921e-3, 1, -1.9511, 0.9522]


def gains(sos, cycles_a_metre):
    return abs(signal.sosfreqz(sos, cycles_a_metre, fs=1000)[1])


def test_the_band_pass_is_the_printed_one(gallery):
    built = gallery("road_bandpass").compiled.realisation
    assert built.ideal.as_json()["sos"][0] == pytest.approx(
        [0.8119, 0, -0.8119, 1, -0.3099, -0.6237], abs=2e-4
    )
    twice = 40 * np.log10(gains(built.realised.as_json()["sos"], [10.0, 400.0]))
    assert twice == pytest.approx([-3.03, -3.01], abs=0.025)


def test_the_smoother_keeps_the_gain_that_its_printed_digits_lose(gallery):
    core = gallery("road_smoother")
    built = core.compiled.realisation
    assert built.ideal.as_json()["sos"][0] == pytest.approx(PRINTED_SMOOTHER, rel=3e-3)
    assert gains([PRINTED_SMOOTHER], [0.0]) == pytest.approx(1.062, abs=5e-4)
    assert abs(20 * np.log10(gains(built.realised.as_json()["sos"], [0.0]))) <= 0.01
    assert core.model(np.full(1500, 20_000))[-1] == pytest.approx(20_000, rel=1.2e-3)


def test_the_example_measures_white_noise_as_tabled(root, gallery):
    depths = runpy.run_path(str(root / "examples/road_texture.py"))["depths"]
    heights = np.rint(4096 * np.random.default_rng(0).standard_normal(200_000)).astype(int)
    readings = depths(heights, gallery("road_bandpass"), gallery("road_smoother"))[20:] / 4096
    assert readings.mean() == pytest.approx(1.995, abs=0.01)
    assert readings.std() == pytest.approx(0.144, abs=0.01)
