import hashlib
import json
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape

import matplotlib as mpl
import numpy as np
import pytest

import hwgen
from hwgen.build import build
from hwgen.fpga.devices import find_device
from hwgen.fpga.figures import Figures
from hwgen.fpga.job import run_job
from hwgen.report.datasheet import datasheet
from hwgen.report.diagram import panels
from hwgen.report.instance import instantiation
from hwgen.verify.result import Verification
from tests.browser import DESKTOP, PHONE, chromium, visit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

PASSED = Verification(
    findings=(),
    skipped={},
    samples=20_123,
    reference_samples=20_123,
    c_model_samples=20_123,
    outside_client_samples=0,
    simulator="verilator",
    seed=1,
    latency=2,
    clocks_per_sample=1.0,
    worst_error_lsb=0.5,
    nodes=(),
)
ROUTED = Figures(
    device="hx8k",
    cells=4321,
    luts=4000,
    registers=50,
    dsps=0,
    ram=0,
    fits=True,
    routed=True,
    fmax_mhz=123.4,
    fmax_reason=None,
    critical_path=("x", "y"),
    seed=1,
    failed_runs=(),
    tools=("yosys",),
)
MISSED = {
    "kind": "biquad",
    "design": {"passband": 0.2, "stopband": 0.3, "ripple_db": 0.1, "attenuation_db": 70},
    "coefficients": {"bits": 5, "effort": "fast"},
}
ODD_CORES = {
    "one tap": lambda: hwgen.from_taps([0.5]),
    "pure delay": lambda: hwgen.from_taps([0, 0, 0, 1.0]),
    "all-pass": lambda: hwgen.from_sos([[0.5, -0.75, 1, 1, -0.75, 0.5]]),
    "gain only": lambda: hwgen.from_sos([[0.5, 0, 0, 1, 0, 0]]),
    "full output": lambda: hwgen.from_taps([1, -2, 7, 3], output_bits="full"),
    "128 bits": lambda: hwgen.from_sos([[0.125, 0.25, 0.125, 1, -0.5, 0.25]], input_bits=128),
    "missed": lambda: hwgen.load(MISSED),
}


def page_of(core):
    return datasheet(core.compiled, core.report)


def verdict(page):
    tone, text = re.search(r'id="verdict" class="verdict (\w*)">(.*?)</p>', page, re.S).groups()
    return tone, " ".join(text.split())


def verify_as(monkeypatch, result):
    monkeypatch.setattr("hwgen.verify.run.verify", lambda core, evidence: result)


@pytest.mark.parametrize("name", ODD_CORES)
def test_odd_cores_get_every_plot_and_a_true_verdict(name):
    page = page_of(ODD_CORES[name]())
    assert page.count('<svg class="plot"') >= 6
    tone, text = verdict(page)
    assert "NOT verified" in text
    assert (tone, "DOES NOT MEET" in text) == (("bad", True) if name == "missed" else ("", False))


def test_zeros_that_would_take_too_long_are_said_to_be_missing():
    taps = np.random.default_rng(1).integers(1, 4, 520).tolist()
    assert "the zeros of 520 taps" in page_of(hwgen.from_taps(taps, effort="fast"))


def test_a_limit_cycle_reaches_the_verdict():
    core = hwgen.from_sos(
        [[0.125, 0, 0, 1, -0.875, 0]], input_bits=8, internal_frac_bits=7, structure="direct_form_1"
    )
    page = page_of(core)
    assert "limit cycle" in verdict(page)[1]
    assert "LIMIT CYCLE of" in page
    assert "not proved<td>the output reaches exactly 0" in page


def test_a_failed_build_has_its_own_page_and_its_text_stays_text(tmp_path, monkeypatch):
    core = hwgen.from_taps([1, 2, 1], name="smooth")
    verify_as(monkeypatch, PASSED)
    build(core, tmp_path)
    verify_as(monkeypatch, replace(PASSED, findings=((None, "<script>in a path</script>"),)))
    build(core, tmp_path)
    good, bad = (
        (tmp_path / folder / "report.html").read_text("utf-8")
        for folder in ("smooth", "smooth/failed")
    )
    assert verdict(good)[0] == "good"
    assert "20,123 samples" in verdict(good)[1]
    assert verdict(bad)[0] == "bad"
    assert "FAILED" in verdict(bad)[1]
    assert "<script>" not in bad
    assert "&lt;script&gt;in a path" in bad


def test_fpga_figures_show_only_beside_their_own_verilog(tmp_path, monkeypatch):
    core, other = (hwgen.from_taps(taps, name="smooth") for taps in ([1, 2, 1], [1, 3, 1]))
    verify_as(monkeypatch, PASSED)
    monkeypatch.setattr("hwgen.fpga.job.measure", lambda *_, **__: ROUTED)
    folder = build(core, tmp_path).folder
    page = folder / "report.html"
    (folder / "fpga_damaged.json").write_text("{")
    digest = hashlib.sha256(core.verilog().encode()).hexdigest()
    (folder / "fpga_short.json").write_text(json.dumps({"verilog_sha256": digest}))
    before = page.read_bytes()
    assert page not in run_job(other, folder, find_device("hx8k"), None).files
    assert page.read_bytes() == before

    assert page in run_job(core, folder, find_device("hx8k"), None).files
    refreshed = page.read_text("utf-8")
    assert "123.4 MHz" in refreshed
    assert verdict(refreshed)[0] == "good"
    build(core, tmp_path)
    assert page.read_text("utf-8") == refreshed
    build(other, tmp_path)
    assert "123.4 MHz" not in page.read_text("utf-8")


def test_the_users_plot_settings_neither_change_the_page_nor_are_changed(gallery):
    core = gallery("farrow_cubic")
    plain = page_of(core)
    with mpl.rc_context({"font.size": 30, "text.usetex": True, "svg.image_inline": False}):
        before = mpl.rcParams.copy()
        assert page_of(core) == plain
        assert dict.__eq__(mpl.rcParams, before)


def test_a_notebook_gets_the_summary_and_the_response_and_no_style_sheet(gallery):
    html = gallery("biquad_elliptic")._repr_html_()
    assert "attenuation 80.0" in html
    assert html.count("<svg") == 2
    assert "<style" not in html


@pytest.mark.skipif(not shutil.which("iverilog"), reason="no iverilog on PATH")
def test_the_instantiations_of_two_cores_compile_in_one_module(gallery, tmp_path):
    cores = gallery("farrow_cubic"), gallery("biquad_rumble")
    shown = re.search(r'id="instantiation">(.*?)</pre>', page_of(cores[0]), re.S)[1]
    body = unescape(shown) + instantiation(cores[1].report)
    top = f"`default_nettype none\nmodule top(input wire clk, input wire rst);\n{body}endmodule\n"
    (tmp_path / "top.v").write_text("".join(core.verilog() for core in cores) + top)
    command = ["iverilog", "-g2005", "-Wportbind", "-s", "top", "top.v"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    "name", ["biquad_elliptic", "biquad_rumble", "fir_lowpass", "farrow_cubic"]
)
def test_the_diagram_has_the_wires_and_words_of_the_graph(gallery, name):
    core = gallery(name)
    nodes, boxed, wired = core.graph.nodes, set(), set()
    words = [(word["name"], word["bits"], word["frac_bits"]) for word in core.report["words"]]
    for panel in panels(core.compiled.sized):
        assert len(panel.boxes) <= 24
        for box in panel.boxes:
            boxed.update(box.nodes)
            wired.update((source, user) for source in box.nodes for user in box.nodes)
            if box.kind in ("sum", "round"):
                sizes = map(int, re.findall(r"-?\d+", box.word))
                assert (nodes[box.nodes[0]].name, *sizes) in words
        for wire in panel.wires:
            source, target = panel.boxes[wire.source], panel.boxes[wire.target]
            links = {(s, t) for t in target.nodes for s in nodes[t].sources if s in source.nodes}
            assert links
            wired |= links
    assert boxed == set(range(len(nodes)))
    assert wired >= {(source, user) for user, node in enumerate(nodes) for source in node.sources}


_CUT_OFF_TEXT = """() => [...document.querySelectorAll("svg text")].filter(text => {
    const frame = text.closest(".box")?.querySelector("rect") ?? text.closest("svg");
    const [a, b] = [text, frame].map(each => each.getBoundingClientRect());
    return a.left < b.left - 2 || a.right > b.right + 2 || a.top < b.top - 2
        || a.bottom > b.bottom + 2;
}).map(text => text.textContent)"""


def test_pages_in_a_browser(gallery, tmp_path):
    with chromium() as browser:
        for name in ("biquad_rumble", "fir_lowpass", "farrow_cubic"):
            path = build(gallery(name), tmp_path, verified=False).folder / "report.html"
            for width in (DESKTOP, PHONE):
                with visit(browser, path, width) as seen:
                    page = seen.page
                    assert page.locator("#verdict").bounding_box()["y"] < 200
                    assert page.locator("svg.plot").count() >= 6
                    assert page.evaluate(_CUT_OFF_TEXT) == []
                    ids = page.eval_on_selector_all("[id]", "all => all.map(each => each.id)")
                    assert len(ids) == len(set(ids))
                    page.eval_on_selector_all("details", "all => all.forEach(d => d.open = true)")
                    assert not seen.scrolls_sideways()
                    assert seen.problems == []
