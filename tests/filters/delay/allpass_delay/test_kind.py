from decimal import Decimal
from fractions import Fraction
from math import comb, prod

import numpy as np
import pytest
from scipy.signal import group_delay, lfilter, sos2tf, sosfreqz

import hwgen
from hwgen.dsp.iir.stability import is_stable
from hwgen.export.coefficients import export_of
from hwgen.filters.delay.allpass_delay.kind import KIND
from hwgen.filters.delay.allpass_delay.section_forms import FORMS, Section, least_sensitive
from hwgen.filters.delay.allpass_delay.structure import allpass_cascade
from hwgen.fixed.format import Format
from hwgen.graph.nodes import Delay, Input, Sum
from hwgen.spec.read import parse_spec
from hwgen.support.errors import SpecError

# The denominators as Stoyanov, Nikolova and Kawamata give them.
PUBLISHED = {
    "MH1": lambda b: [-b],
    "ST1": lambda a: [a - 1],
    "SV": lambda c: [1 - c],
    "IS": lambda a, b: [a * b - a - 2 * b, b],
    "MH2A": lambda b2, b1: [-b1, b1 * b2],
    "MH2B": lambda b1, b2: [-b1, b2],
    "GM2": lambda a2, a1: [-a2 * (1 - a1), -a1],
    "KW2A": lambda a1, a2: [-a1 - a2, 1 + a1 - a2],
    "KW2B": lambda d1, d2: [d2 - d1, d1 + d2 - 1],
    "ST2A": lambda a, b: [-2 * (1 - b) * (1 - 2 * a), 1 - 2 * b],
}


def load(design, **keys):
    return hwgen.load({"kind": "allpass_delay", "design": design}, **keys)


def realise(design, **tables):
    keys = {"kind": "allpass_delay", "design": design, **tables}
    return KIND.realise(parse_spec(keys, KIND.design, KIND.structures, "test"))


def thiran(order, delay):
    def coefficient(k):
        return prod((delay - order + n) / (delay - order + k + n) for n in range(order + 1))

    return np.array(
        [1] + [(-1) ** k * comb(order, k) * coefficient(k) for k in range(1, order + 1)]
    )


def exact_impulse_response(graph, count):
    before, response = [0] * len(graph.nodes), []
    for step in range(count):
        now = []
        for node in graph.nodes:
            if isinstance(node, Sum):
                now.append(sum(now[source] * weight for source, weight in node.terms))
            elif isinstance(node, Input):
                now.append(Fraction(step == 0))
            else:
                now.append((before if isinstance(node, Delay) else now)[node.source])
        before = now
        response.append(now[graph.output])
    return response


def is_exactly_allpass(graph, denominator):
    """A graph with n states that agrees for so long agrees for ever."""
    count = 2 * len(denominator) + sum(isinstance(node, Delay) for node in graph.nodes)
    numerator = np.convolve(exact_impulse_response(graph, count), denominator)[:count]
    return np.trim_zeros(list(numerator), "b") == list(denominator[::-1])


def exact_denominator(sections):
    total = np.array([Fraction(1)])
    for name, multipliers in sections:
        total = np.convolve(total, [Fraction(1), *PUBLISHED[name](*map(Fraction, multipliers))])
    return total


@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.name)
def test_each_form_is_the_published_allpass_for_any_multipliers(form):
    values = np.array([0.40625, -0.171875])[: form.order]
    denominator = PUBLISHED[form.name](*values)
    assert form.denominator(values).tolist() == denominator
    assert form.multipliers(np.array(denominator)) == pytest.approx(values)
    graph = allpass_cascade([Section(form, values)], Format(bits=8, frac_bits=7))
    assert is_exactly_allpass(graph, exact_denominator([(form.name, values)]))


@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.name)
def test_sensitivity_matches_finite_differences(form):
    values, w = form.multipliers(np.array([-0.3, 0.1])[: form.order]), np.linspace(0.01, 2, 40)

    def phase(multipliers):
        return np.unwrap(np.angle(sosfreqz([Section(form, multipliers).row], w)[1]))

    moved = [
        abs(phase(values * (1 + 1e-7 * unit)) / phase(values) - 1) for unit in np.eye(form.order)
    ]
    assert Section(form, values).sensitivity(w / np.pi) == pytest.approx(
        sum(moved) / 1e-7, abs=1e-4
    )


def test_forms_win_where_the_chapter_says():
    cases = {"ST1": [-0.9], "MH1": [0.1], "SV": [0.9], "IS": thiran(2, 2.2)[1:]}
    for name, denominator in cases.items():
        assert least_sensitive(np.array(denominator), np.linspace(0.01, 0.5)).form.name == name


def test_two_digits_keep_a_delay_of_11_2():
    result = realise({"order": 11, "delay": 11.2}, coefficients={"max_digits": 2})
    assert sos2tf(result.ideal.as_json()["sos"])[1][:12] == pytest.approx(
        thiran(11, 11.2), abs=1e-12
    )
    assert group_delay(sos2tf(result.realised.as_json()["sos"]), [0.001])[1] == pytest.approx(
        11.2, abs=0.0015
    )
    w = np.linspace(0.001, 0.6 * np.pi, 500)
    delays = -np.unwrap(np.angle(sosfreqz(result.realised.as_json()["sos"], w)[1])) / w
    assert abs(delays - 11.2).max() <= result.checks[1].value + 1e-6 < 0.005
    sections = [(each["form"], each["multipliers"]) for each in result.facts["sections"]]
    for value in (value for _, values in sections for value in values):
        assert np.count_nonzero(hwgen.csd(value.as_integer_ratio()[0])) <= 2
    assert is_exactly_allpass(result.graphs["sections"], exact_denominator(sections))


@pytest.mark.parametrize(
    "design",
    [{"delay": 0.05}, {"delay": 3}, {"delay": 3.6}, {"delay": 9.5, "order": 2}, {"delay": 1.3}],
)
def test_a_fixed_core_delays_a_tone(design):
    core = load(design, effort="fast")
    assert core.report["spec_met"]
    w, n = np.pi * core.report["bandwidth"] / 2, np.arange(400)
    y = core.model(np.round(20000 * np.sin(w * n)).astype(int))
    error = y - 20000 * np.sin(w * (n - design["delay"]))
    assert abs(error[200:]).max() <= 20000 * w * 0.005 + 2


@pytest.mark.parametrize("design", [{}, {"delay": 4.4}])
def test_a_wide_band_does_not_loosen_low_frequencies(design):
    low, peak, *_ = realise(design | {"bandwidth": 0.8}, coefficients={"effort": "fast"}).checks
    assert low.value <= low.limit == 0.005 < peak.value <= peak.limit


def test_a_size_that_is_too_small_is_a_reported_miss():
    design = {"delay": 2.3, "delay_error": 1e-4}
    assert not realise(design, coefficients={"bits": 4, "effort": "fast"}).checks[1].met
    assert realise({"delay": 2.3}, coefficients={"bits": 4}).checks[1].limit is None


@pytest.mark.parametrize("format", ["csv", "c", "coe"])
def test_its_export_imports_as_the_same_filter(format, tmp_path):
    core = load({"delay": 2.7}, effort="fast", structure="sections")
    export = export_of(core.compiled)
    name = next(name for name, each in export.files.items() if each == format)
    (tmp_path / name).write_text(export.text(format))
    again = hwgen.load(tmp_path / name)
    w = np.linspace(0, np.pi, 50)
    given, read = (sosfreqz(each.report["realised"]["sos"], w)[1] for each in (core, again))
    assert read == pytest.approx(given, abs=1e-12)


@pytest.mark.parametrize(
    ("order", "structure"), [(1, "auto"), (2, "auto"), (2, "direct"), (5, "auto")]
)
def test_a_tunable_core_is_thiran_at_every_code(order, structure):
    core = load(
        {"order": order}, structure=structure, tuning_bits=7, output_bits=18, output_frac_bits=15
    )
    report = core.report
    assert report["spec_met"]
    assert report["nominal_delay"] == order
    assert report["guarantees"]["covers"] == "any tuning"
    rows = core.reference.denominators(np.arange(-64, 64) / 128)
    assert all(is_stable([1, *row]) for row in rows)
    w, worst = np.linspace(0.01, np.pi * report["bandwidth"]), 0
    for code in (-64, -21, 0, 38, 63):
        h = core.model(np.eye(1, 48, dtype=int)[0] * 30000, delay=code) / 30000
        a = thiran(order, order + code / 128 + 1e-12)
        assert h == pytest.approx(lfilter(a[::-1], a, np.eye(1, 48)[0]), abs=0.005)
        delays = -np.unwrap(np.angle(np.exp(-1j * np.outer(w, np.arange(48))) @ h)) / w
        worst = max(worst, abs(delays - order - code / 128).max())
    assert worst <= report["checks"]["delay_error"]["value"] + 0.001


def test_the_bound_holds_while_it_is_retuned():
    core = load({"order": 3}, output_bits=19, output_frac_bits=15, tuning_bits=18)
    rng = np.random.default_rng(1)
    x, codes = rng.choice([-32768, 32767], 300), rng.choice([-(2**17), 2**17 - 1, 12345], 300)
    values, delays = (
        np.array([Decimal(int(code)) / scale for code in each])
        for each, scale in ((x, 1), (codes, 2**18))
    )
    first, state = core.reference.run(values[:2], {"delay": delays[:2]})
    rest, _ = core.reference.run(values[2:], {"delay": delays[2:]}, state)
    errors = core.model(x, delay=codes) - np.r_[first, rest].astype(float)
    assert abs(errors).max() <= core.error_bound_lsb <= 1


@pytest.mark.parametrize(
    ("design", "tables", "key"),
    [
        ({"order": 11, "delay": 0.2}, {}, "design.delay"),
        ({"delay": 100.5}, {}, "design.delay"),
        ({"delay": 2.2, "degree": 3}, {}, "design.degree"),
        ({"delay": 2.2, "bandwidth": 0.8, "delay_error": 0.001}, {}, "design.bandwidth"),
        ({"order": 17}, {}, "design.order"),
        ({"order": 3}, {"hardware": {"structure": "sections"}}, "hardware.structure"),
        ({}, {"coefficients": {"tolerance_db": 0.1}}, "coefficients.tolerance_db"),
        ({}, {"coefficients": {"frac_bits": -1}}, "coefficients"),
    ],
)
def test_refuses(design, tables, key):
    with pytest.raises(SpecError, match=key):
        realise(design, **tables)
