"""A circuit as one Verilog-2005 module with AXI4-Stream ports."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from amaranth import Module, Signal
from amaranth.back import verilog

from hwgen.backend.emit.tidy import tidy
from hwgen.backend.ports import is_output
from hwgen.backend.rtl.component import FilterComponent
from hwgen.backend.schedule.circuit import Circuit
from hwgen.support import progress
from hwgen.support.errors import ToolError

_YOSYS_CHOICE = "AMARANTH_USE_YOSYS"


class _AxiStreamCore(FilterComponent):
    """The ports join the core's own module, so the file holds one module and no hierarchy."""

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.o.payload.name = "y_out"
        for name in circuit.graph.tunings:
            getattr(self, f"tune_{name}").name = f"{name}_in"
        widths = circuit.ports.items()
        self.ports = {n: Signal(width, name=n) for n, width in widths if n not in ("clk", "rst")}

    def elaborate(self, platform: Any) -> Module:
        m, ports = super().elaborate(platform), self.ports
        m.d.comb += [
            self.i.payload.eq(ports["s_axis_tdata"]),
            self.i.valid.eq(ports["s_axis_tvalid"]),
            ports["s_axis_tready"].eq(self.i.ready),
            ports["m_axis_tdata"].eq(self.o.payload),
            ports["m_axis_tvalid"].eq(self.o.valid),
            self.o.ready.eq(ports["m_axis_tready"]),
        ]
        if self.circuit.graph.extras:
            m.d.comb += ports["m_axis_tuser"].eq(self.o_tuser)
        for mark in self.circuit.marks:
            m.d.comb += ports[f"m_axis_{mark}"].eq(getattr(self, f"o_{mark}"))
        for name, port in self.circuit.tuning_ports.items():
            m.d.comb += getattr(self, f"tune_{name}").eq(ports[port])
        if self.circuit.graph.rate.frame:
            m.d.comb += self.i_tlast.eq(ports["s_axis_tlast"])
            if not self.circuit.tuning_ports:
                m.d.comb += self.tune_tuser.eq(ports["s_axis_tuser"])
        for name in self.circuit.bus.ports if self.circuit.bus else ():
            inner = getattr(self, name.removeprefix("s_"))
            m.d.comb += ports[name].eq(inner) if is_output(name) else inner.eq(ports[name])
        return m


@contextmanager
def _no_collection() -> Iterator[None]:
    """Amaranth makes an object for every bit and keeps them all, so collecting only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def _own_yosys() -> Iterator[None]:
    """Amaranth would take any Yosys on PATH, and each version writes another text."""
    before = os.environ.get(_YOSYS_CHOICE)
    os.environ[_YOSYS_CHOICE] = "builtin"
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(_YOSYS_CHOICE, None)
        else:
            os.environ[_YOSYS_CHOICE] = before


def emit_verilog(circuit: Circuit, name: str) -> str:
    progress.say("writing Verilog (Yosys takes up to a minute on its first run on a machine)")
    top = _AxiStreamCore(circuit)
    ports = list(top.ports.values())
    try:
        with _no_collection(), _own_yosys():
            text = verilog.convert(top, ports=ports, emit_src=False, strip_internal_attrs=True)
    except verilog.YosysError as error:
        cause = str(error).strip().rpartition("\n")[2][:200]
        raise ToolError(f"Yosys failed: {cause}; check the free space and memory") from None
    return _under_any_timescale(tidy(text, name, circuit.ports))


def _under_any_timescale(module: str) -> str:
    """A timescale of its own would upset a design that has none, and leak into later files."""
    return (
        "// The core has no delays, so it suits a design with any timescale or none.\n"
        f"// verilator lint_off TIMESCALEMOD\n{module}// verilator lint_on TIMESCALEMOD\n"
    )
