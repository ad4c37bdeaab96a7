"""What is plotted, against scipy and against the report."""

import numpy as np
import pytest
from scipy import signal

import hwgen
from hwgen.plotting import figures
from hwgen.plotting.curves import FixedFilter, thinned
from hwgen.report.coefficients import constants, digits
from hwgen.report.datasheet import plots_of


def drawn(core, title):
    with figures.style():
        axes = figures.new_axes()
        next(plot for plot in plots_of(core.compiled) if plot.title == title).draw(axes)
    return axes


def curve(axes, label):
    return next(line.get_data() for line in axes.lines if line.get_label() == label)


@pytest.mark.parametrize("is_log", [False, True])
def test_thinning_keeps_lone_peaks_and_gaps(is_log):
    x = np.linspace(1, 1000, 200_001)
    y = np.sin(x)
    y[[12_345, 12_346, 99_999]] = 7, -9, 5
    y[100_000:100_003] = np.nan
    thin_x, thin_y = thinned(x, y, is_log=is_log)
    assert len(thin_x) < 1000
    assert {7, -9, 5} <= set(thin_y)
    assert np.isnan(thin_y).any()
    np.testing.assert_array_equal(thin_y, y[np.searchsorted(x, thin_x)])


@pytest.mark.parametrize("title", ["Magnitude", "Passband"])
@pytest.mark.parametrize(
    ("name", "hertz"), [("biquad_elliptic", 1e3), ("fir_lowpass", 1e3), ("biquad_rumble", 1)]
)
def test_magnitudes_are_scipys_in_the_users_units(gallery, name, hertz, title):
    core = gallery(name)
    axes, rate = drawn(core, title), core.report["sample_rate"]
    assert axes.get_xlabel() == f"frequency ({'kHz' if hertz > 1 else 'Hz'})"
    assert axes.get_xscale() == ("log" if name == "biquad_rumble" else "linear")
    for label, key in (("ideal", "ideal"), ("quantized", "realised")):
        x, y = curve(axes, label)
        ((form, values),) = core.report[key].items()
        freqz = signal.freqz if form == "taps" else signal.freqz_sos
        expected = abs(freqz(values, worN=x * hertz, fs=rate)[1])
        np.testing.assert_allclose(10 ** (y / 20), expected, atol=1e-7)


def test_a_low_notch_is_drawn_on_a_log_axis_with_its_depth():
    sos = signal.tf2sos(*signal.iirnotch(50, 5, fs=48_000))
    axes = drawn(hwgen.from_sos(sos, sample_rate=48_000, effort="fast"), "Magnitude")
    hertz, levels = curve(axes, "quantized")
    assert axes.get_xscale() == "log"
    assert hertz[levels.argmin()] == pytest.approx(50, abs=0.1)
    assert levels.min() < -60


@pytest.mark.parametrize("name", ["fir_window", "biquad_rumble"])
def test_the_plotted_deviation_peaks_at_the_reported_one(gallery, name):
    core = gallery(name)
    _, deviation = curve(drawn(core, "Deviation from the design"), "quantized less ideal")
    reported = core.report["checks"]["deviation_db"]["value"]
    assert np.nanmax(abs(deviation)) == pytest.approx(reported, rel=0.02)


def test_the_mask_is_where_the_spec_puts_it():
    mask = {"passband": [1000, 3000], "stopband": [1600, 2400], "passband_deviation": 0.05}
    design = {"band": "bandstop", "attenuation_db": 30, "gain": 0.5, **mask}
    core = hwgen.load(
        {"kind": "fir", "sample_rate": 8000, "design": design, "coefficients": {"effort": "fast"}}
    )
    low, high, stop = 20 * np.log10([0.475, 0.525, 0.5 * 10**-1.5])
    expected = [(0, 1, low), (0, 1, high), (1, 1.6, high), (1.6, 2.4, stop), (2.4, 3, high)]
    lines = drawn(core, "Magnitude").lines[2:]
    limits = sorted((*line.get_xdata(), line.get_ydata()[0]) for line in lines)
    np.testing.assert_allclose(limits, [*expected, (3, 4, low), (3, 4, high)])


def test_a_ripple_window_holds_the_gain_and_the_plot_shows_the_reported_peak(gallery):
    core = gallery("biquad_elliptic")
    axes = drawn(core, "Magnitude")
    x, y = curve(axes, "quantized")
    bottom, top = (line.get_ydata()[0] for line in axes.lines[2:4])
    assert top - bottom == pytest.approx(0.1)
    assert bottom <= min(y[x <= 4].min(), 0) <= max(y.max(), 0) <= top
    attenuation = core.report["checks"]["attenuation_db"]["value"]
    assert -y[x >= axes.lines[-1].get_xdata()[0]].max() == pytest.approx(attenuation, abs=0.02)


@pytest.mark.parametrize(
    "core",
    [
        lambda: hwgen.from_taps([0, 0.5, 0.25, -0.125], sample_rate=1000),
        lambda: hwgen.from_sos([[0, 0.25, 0.125, 1, -0.75, 0.5]], sample_rate=1000),
        lambda: hwgen.from_sos(signal.ellip(3, 1, 40, 0.3, output="sos"), sample_rate=1000),
    ],
)
def test_group_delay_is_scipys(core):
    core = core()
    axes, realised = drawn(core, "Group delay"), core.report["realised"]
    x, y = curve(axes, "quantized")
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    parts = [(row[:3], row[3:]) for row in realised.get("sos", [])] or [(realised["taps"], 1)]
    expected = sum(signal.group_delay(part, x, fs=1000)[1] for part in parts)
    assert axes.get_ylabel() == "delay (ms)"
    assert len(x) > 200
    np.testing.assert_allclose(y, expected, atol=1e-6)


def test_poles_and_zeros_are_scipys(gallery):
    core = gallery("biquad_elliptic")
    axes = drawn(core, "Poles and zeros")
    for label, roots in zip(
        ("zeros", "poles"), signal.sos2zpk(core.report["realised"]["sos"]), strict=False
    ):
        x, y = curve(axes, label)
        np.testing.assert_allclose(np.sort_complex(x + 1j * y), np.sort_complex(roots))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("middle", [[], [1.0]])
def test_zeros_of_long_linear_phase_taps(sign, middle):
    half = np.random.default_rng(1).normal(size=80)
    taps = np.r_[half, np.multiply(middle, sign > 0), sign * half[::-1]]
    zeros, expected = FixedFilter(taps).zeros, signal.tf2zpk(taps, 1)[0]
    assert len(zeros) == len(expected)
    distances = abs(zeros[:, None] - expected)
    assert max(distances.min(0).max(), distances.min(1).max()) < 1e-5


@pytest.mark.parametrize("title", ["Impulse response", "Step response"])
def test_transients_are_scipys_and_do_not_clip_at_a_high_gain(title):
    core = hwgen.from_sos([[2, 1, 0.5, 1, -0.75, 0.5]], sample_rate=1000, output_frac_bits=14)
    milliseconds, y = curve(drawn(core, title), "output")
    np.testing.assert_allclose(milliseconds, np.arange(len(y)))
    x = np.ones(len(y)) if "Step" in title else signal.unit_impulse(len(y))
    error = abs(y - signal.sosfilt(core.report["realised"]["sos"], x)).max()
    assert 0 < error < 3e-4


@pytest.mark.parametrize(
    "design", [{"degree": 3}, {"taps": 8}, {"taps": 6, "bandwidth": 0.4, "method": "minimax"}]
)
def test_a_tunable_cores_plots_show_scipys_delay_and_the_reported_error(design):
    core = hwgen.load({"kind": "farrow", "design": design, "coefficients": {"effort": "fast"}})
    peak = 20 * np.log10(core.report["checks"]["max_error"]["value"])
    _, worst = curve(drawn(core, "Error against a true delay"), "quantized")
    assert worst.max() == pytest.approx(peak, abs=0.1)
    assert drawn(core, "Error surface").images[0].get_array().max() == worst.max()
    taps = 0.25 ** np.arange(4) @ np.array(core.report["realised"]["subfilters"])
    x, y = curve(drawn(core, "Phase delay"), "0.25")
    phase = np.unwrap(np.angle(signal.freqz(taps, worN=x, fs=2)[1]))
    np.testing.assert_allclose(y + core.report["nominal_delay"], -phase / (np.pi * x))


@pytest.mark.parametrize("name", ["biquad_elliptic", "fir_lowpass", "farrow_cubic"])
def test_signed_digits_add_up_to_each_constant(gallery, name):
    listed = constants(gallery(name).compiled)
    assert len(listed) >= 16
    for constant in listed:
        assert sum(sign * 2.0**power for sign, power in digits(constant.value)) == constant.value
