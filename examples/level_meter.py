"""An hwgen core inside an Amaranth design of your own: a meter for the peak level of the bass.

`python examples/level_meter.py` simulates it. `--verilog` prints the whole design instead.
"""

import sys

import numpy as np
from amaranth import Module, signed
from amaranth.back import verilog
from amaranth.lib import stream, wiring
from amaranth.sim import Simulator
from scipy import signal

import hwgen

SAMPLE_RATE = 48_000


class LevelMeter(wiring.Component):
    """`peak` is the greatest magnitude that has come out of the filter since reset."""

    def __init__(self, core):
        self.core = core
        report = core.report
        super().__init__(
            {
                "samples": wiring.In(stream.Signature(signed(report["input"]["bits"]))),
                "peak": wiring.Out(report["output"]["bits"]),
            }
        )

    def elaborate(self, platform):
        m = Module()
        m.submodules.lowpass = lowpass = self.core.component()
        wiring.connect(m, wiring.flipped(self.samples), lowpass.i)
        m.d.comb += lowpass.o.ready.eq(1)
        magnitude = abs(lowpass.o.payload)
        with m.If(lowpass.o.valid & (magnitude > self.peak)):
            m.d.sync += self.peak.eq(magnitude)
        return m


def simulated_peak(core, codes):
    meter, readings = LevelMeter(core), []

    async def bench(ctx):
        ctx.set(meter.samples.valid, 1)
        for code in codes:
            ctx.set(meter.samples.payload, int(code))
            await ctx.tick().until(meter.samples.ready)
        ctx.set(meter.samples.valid, 0)
        await ctx.tick().repeat(core.report["latency_clocks"] + 1)
        readings.append(ctx.get(meter.peak))

    simulator = Simulator(meter)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return readings[0]


def main():
    core = hwgen.from_sos(signal.butter(2, 1000, fs=SAMPLE_RATE, output="sos"), input_bits=12)
    if "--verilog" in sys.argv:
        print(verilog.convert(LevelMeter(core), name="level_meter", emit_src=False))
        return
    for hertz in (200, 8000):
        tone, _ = core.quantize(0.5 * np.sin(2 * np.pi * hertz / SAMPLE_RATE * np.arange(300)))
        model = abs(core.model(tone)).max()
        print(f"{hertz} Hz: the meter reads {simulated_peak(core, tone)}, the model {model}")


if __name__ == "__main__":
    main()
