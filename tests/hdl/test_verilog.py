import os
import re
import subprocess
import sys

import pytest

import hwgen
from hwgen.hdl.names import module_name
from hwgen.verify.run import lint, verify

TAPS = [3, 0, -11, 27, 693, 27, -11, 0, 3]
SOS = [[0.25, 0.5, 0.25, 1, -0.75, 0.375], [1, 0, 0, 1, 0.5, 0]]
VARIETY = {
    "unpipelined": lambda: hwgen.from_taps(TAPS, pipeline=False, structure="direct"),
    "multipliers": lambda: hwgen.from_sos(SOS, multipliers="dsp", rounding="half_away"),
    "wide": lambda: hwgen.from_taps(TAPS, input_bits=70, output_bits="full"),
    "narrow": lambda: hwgen.from_taps([-1], input_bits=2, output_bits=11, name="x"),
    "wrapping": lambda: hwgen.from_taps(TAPS, frac_bits=6, overflow="wrap", rounding="toward_zero"),
}


@pytest.mark.parametrize("case", VARIETY)
def test_lints_clean_and_verifies(case, tmp_path):
    core = VARIETY[case]()
    path = tmp_path / f"{core.name}.v"
    path.write_text(core.verilog())
    assert lint(path) == []
    assert verify(core, samples=2000, evidence=tmp_path).failures == ()


def test_the_text_does_not_depend_on_the_process(root):
    code = "import hwgen; print(end=hwgen.load('rtl/farrow_cubic/farrow_cubic.toml').verilog())"
    texts = {
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=root, env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(texts) == 1


def test_one_module_with_plain_names_and_closed_waivers(gallery_core, root):
    text = gallery_core.verilog()
    assert re.findall(r"(?m)^module (\w+)", text) == [gallery_core.name]
    assert re.findall(r"lint_off (\w+)", text) == re.findall(r"lint_on (\w+)", text)
    assert not re.search(r"\\|\$(?!signed)|`|Yosys|" + re.escape(str(root)), text)


def test_symmetry_and_zero_taps_cost_nothing():
    # 3, 11, 27 and 693 have 2, 3, 3 and 6 signed digits.
    for structure in ("direct", "transposed"):
        cost = hwgen.from_taps(TAPS, structure=structure, multipliers="csd").report["cost"]
        assert (cost["structural_adders"], cost["coefficient_adders"]) == (6, 1 + 2 + 2 + 5)


@pytest.mark.parametrize("pipeline", [1, 2, 3])
def test_pipelining_bounds_the_logic_between_registers(pipeline):
    cost = hwgen.from_taps(TAPS, structure="direct", pipeline=pipeline).report["cost"]
    assert cost["critical_path_adders"] <= pipeline


def test_no_pipeline_leaves_the_output_register():
    assert hwgen.from_taps(TAPS, pipeline=False).report["latency_clocks"] == 1


@pytest.mark.parametrize(
    ("wanted", "name"),
    [
        ("low_pass2", "low_pass2"),
        ("my-filter 2", "my_filter_2"),
        ("module", "module_core"),
        ("clk", "clk_core"),
        ("48k", "core_48k"),
        ("../é;\nendmodule", "e_endmodule"),
        ("滤波", "core"),
    ],
)
def test_any_name_becomes_an_identifier(wanted, name):
    assert module_name(wanted, ports=["clk"]) == name
