"""What is proved of a folded, interleaved or reloadable core: the rules at its stream's ports."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from hwgen.support.yosys import YosysError
from hwgen.verify.formal.errors import NotProvedError
from hwgen.verify.sim.harness import output_ports

if TYPE_CHECKING:
    from hwgen.core import Core

_TOP = "hwgen_handshake"
# The clocks of clearing are unrolled one by one.
_MOST_CLEARING = 512
# RAM, products and inputs that are left open become free values, which only widens the claims.
_READ = f"""
read_verilog -sv core.v
read_verilog claims.v
hierarchy -check -top {_TOP}
proc -norom -noopt
flatten
memory_collect
delete t:$mem_v2 t:$mul
setattr -unset init
setundef -undriven -anyseq
opt_clean -purge
select -assert-none t:$dff w:clk %co:+[CLK] %d
select -assert-none t:$dff r:CLK_POLARITY<1 %i
"""
_CLAIMS = {
    "!rst || !s_axis_tready": "s_axis_tready is low during reset",
    "!was_reset || !m_axis_tvalid": "a reset withdraws the output",
    "!stalls || !s_axis_tready": "s_axis_tready is low while the output is stalled",
    "rst || !stalled || m_axis_tvalid && beat == last_beat": "a stalled output does not change",
}


def prove_handshake(core: "Core", folder: Path, run: Callable[[str], str]) -> str:
    """Each claim is shown from any state whatever. Returns what is not covered."""
    (folder / "claims.v").write_text(_claims(core), encoding="utf-8")
    steps = [f"sat -seq 2 -prove-skip 1 -prove holds[{k}] 1" for k in range(len(_CLAIMS))]
    claims = list(_CLAIMS.values())
    if clocks := min(core.clearing_clocks, _MOST_CLEARING):
        # Without its other outputs, only the logic of s_axis_tready is unrolled.
        steps += ["delete -port w:holds", "opt_clean -purge"]
        steps.append(f"sat -seq {clocks + 1} -set-at 1 rst 1 -prove s_axis_tready 0")
        claims.append(f"s_axis_tready is low for {clocks:,} clocks after a reset")
    try:
        log = run(_READ + "\n".join(steps))
    except YosysError as error:
        if "selection is not empty" not in str(error):
            raise
        raise NotProvedError("a register is not on the rising edge of clk") from None
    verdicts = re.findall(r"SAT proof finished - .*: (SUCCESS|FAIL)!", log)
    if len(verdicts) != len(claims):
        raise NotProvedError("Yosys gave no verdict")
    if failed := [text for text, each in zip(claims, verdicts, strict=True) if each != "SUCCESS"]:
        raise NotProvedError("; ".join(f"that {text}" for text in failed))
    rest = ["that no beat is lost or repeated", "that stalls and resets leave the state right"]
    rest += [f"which beats carry m_axis_{mark}" for mark in core.marks]
    rest += ["the AXI4-Lite port and the swap of sets"] if core.bus else []
    rest += (
        [f"the clearing after its first {clocks} clocks"] if core.clearing_clocks > clocks else []
    )
    return "; ".join(rest)


def _claims(core: "Core") -> str:
    pins = ["clk", "rst", "s_axis_tvalid", "s_axis_tready", "m_axis_tvalid", "m_axis_tready"]
    data = core.outlet.word.padded_bits
    ports = [*(f".{pin}({pin})" for pin in pins), output_ports(core, "beat")]
    ports += [f".m_axis_{mark}(beat[{data + k}])" for k, mark in enumerate(core.marks)]
    beat = f"[{data + len(core.marks) - 1}:0]"
    return f"""\
module {_TOP} (input clk, input rst, input s_axis_tvalid, input m_axis_tready,
  output s_axis_tready, output [{len(_CLAIMS) - 1}:0] holds);
  wire m_axis_tvalid;
  wire {beat} beat;
  {core.name} core ({", ".join(ports)});
  wire stalls = m_axis_tvalid && !m_axis_tready && !rst;
  reg was_reset, stalled;
  reg {beat} last_beat;
  always @(posedge clk) {{was_reset, stalled, last_beat}} <= {{rst, stalls, beat}};
  assign holds = {{{", ".join(reversed(_CLAIMS))}}};
endmodule
"""
