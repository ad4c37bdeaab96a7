"""A circuit as one Verilog-2005 module with AXI4-Stream ports."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from amaranth import Module, Signal
from amaranth.back import verilog

from hwgen import progress
from hwgen.errors import ToolError
from hwgen.hdl.circuit import Circuit
from hwgen.hdl.component import FilterComponent
from hwgen.hdl.ports import is_output
from hwgen.hdl.tidy import tidy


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


def emit_verilog(circuit: Circuit, name: str) -> str:
    progress.say("writing Verilog (Yosys takes up to a minute on its first run on a machine)")
    top = _AxiStreamCore(circuit)
    ports = list(top.ports.values())
    try:
        with _no_collection():
            text = verilog.convert(top, ports=ports, emit_src=False, strip_internal_attrs=True)
    except verilog.YosysError as error:
        cause = str(error).strip().rpartition("\n")[2][:200]
        raise ToolError(f"Yosys failed: {cause}; check the free space and memory") from None
    return tidy(text, name, circuit.ports)
