import pytest

from hwgen.fpga.sdf import Cell, Delays, read_sdf
from hwgen.fpga.timing import ICE40_DSP_NS, UntimedError, longest_path

REGISTER = Cell("DFF", [("CLK", "Q", 1.0)], {"D": 0.5})


def through(cell, way_in, way_out, settings=None, **others):
    """Two registers, with 2 ns of wire to the cell and 3 ns from it."""
    wires = [(("a", "Q"), ("cell", way_in), 2.0), (("cell", way_out), ("b", "D"), 3.0)]
    delays = Delays({"a": REGISTER, "b": REGISTER, "cell": cell, **others}, wires)
    return longest_path(delays, {"cell": settings or {}}).nanoseconds


def test_delays_are_read_at_their_worst_and_names_without_escapes():
    delays = read_sdf(r"""
      (CELL (CELLTYPE "top")
        (INSTANCE )
        (INTERCONNECT a\$1/Q b\[2\]/D (1:2:300) (1:2:400)))
      (CELL (CELLTYPE "DFF")
        (INSTANCE a\$1)
        (IOPATH CLK Q (1:2:500) (1:2:3))
        (SETUPHOLD (posedge D) (posedge CLK) (1:2:250) (0:0:900)))""")
    assert delays.wires == [(("a$1", "Q"), ("b[2]", "D"), 0.4)]
    assert delays.cells["a$1"] == Cell("DFF", [("CLK", "Q", 0.5)], {"D": 0.25})


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, 6.5 + ICE40_DSP_NS),
        ({"B_REG": "1"}, 6.5 + ICE40_DSP_NS),
        ({"A_REG": "1"}, 3.5 + ICE40_DSP_NS),
        ({"BOTOUTPUT_SELECT": "01"}, 3 + ICE40_DSP_NS),
        ({"TOPOUTPUT_SELECT": "01"}, 6.5 + ICE40_DSP_NS),
    ],
)
def test_a_path_ends_in_a_dsp_block_only_at_a_register(settings, expected):
    block = Cell("ICESTORM_DSP", [("CLK", "O_3", 0.1)], {"A_0": 0.1})
    assert through(block, "A_0", "O_3", settings) == expected


def test_a_lut_with_no_delays_gets_those_of_the_slowest():
    assert through(Cell("LUT2"), "I0", "F", full=Cell("LUT4", [("I1", "F", 1.25)])) == 7.75


def test_a_ram_address_with_no_setup_time_still_ends_a_path():
    assert through(Cell("DP", [("CLKB", "DO", 1.0)], {"ADA0": 8.0}), "ADB0", "DO") == 11


def test_any_other_cell_with_no_delays_leaves_no_figure():
    with pytest.raises(UntimedError, match="MULT18X18"):
        through(Cell("MULT18X18"), "A0", "DOUT0")


def test_an_unreadable_file_leaves_no_figure():
    with pytest.raises(UntimedError, match="no path"):
        longest_path(read_sdf("(DELAYFILE)"), {})
