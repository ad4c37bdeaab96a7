import numpy as np
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator
from hypothesis import given
from hypothesis import strategies as st

import hwgen
from hwgen.analysis.bounds.wordlength import Accuracy, size_words
from hwgen.backend.lower.lowering import lower
from hwgen.backend.lower.products import Multipliers
from hwgen.backend.rtl.component import FilterComponent
from hwgen.backend.schedule.circuit import Circuit
from hwgen.fixed.format import Format
from hwgen.graph.builder import GraphBuilder
from hwgen.graph.nodes import SideBand
from hwgen.model.golden import Model
from tests.graphs import multipliers, random_inputs, sized_graphs


def stream_through(component, x, tuning):
    """Under Amaranth's own simulator, with stalls on both sides."""
    y, random = [], np.random.default_rng(0)

    async def source(ctx):
        for time, code in enumerate(x):
            while random.random() < 0.3:
                await ctx.tick()
            ctx.set(component.i.payload, int(code))
            for name, codes in tuning.items():
                ctx.set(getattr(component, f"tune_{name}"), int(codes[time]))
            ctx.set(component.i.valid, 1)
            await ctx.tick().until(component.i.ready)
            ctx.set(component.i.valid, 0)

    async def sink(ctx):
        for _ in range(6 * len(x) + 200):
            ctx.set(component.o.ready, ready := random.random() < 0.7)
            _, _, valid, payload = await ctx.tick().sample(component.o.valid, component.o.payload)
            y.extend([payload] * (ready and valid))

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source, background=True)
    simulator.add_testbench(sink)
    simulator.run()
    return y


@given(sized_graphs(), multipliers, st.sampled_from([1, 3, None]))
def test_any_graph_gives_the_models_bits(case, search, max_delay):
    sized = case[0]
    x, tuning = random_inputs(sized.graph, 40, seed=2)
    component = FilterComponent(Circuit.of(lower(sized, search), max_delay))
    assert stream_through(component, x, tuning) == Model(sized.graph).run(x, tuning).tolist()


def test_the_component_of_a_core(gallery):
    core = gallery("farrow_cubic")
    x, tuning = random_inputs(core.graph, 50, seed=3)
    assert stream_through(core.component(), x, tuning) == core.model(x, **tuning).tolist()


def test_every_valid_falls_in_the_first_clock_of_a_reset():
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.core = core = hwgen.from_taps([1, 2, 1], reloadable=True, bits=6).component()
    valids, seen = (core.o.valid, core.axil_bvalid, core.axil_rvalid), []

    async def bench(ctx):
        for offer in (core.i.valid, core.axil_awvalid, core.axil_wvalid, core.axil_arvalid):
            ctx.set(offer, 1)
        await ctx.tick().repeat(30)
        for level in (0, 1):
            ctx.set(domain.rst, level)
            seen.append([ctx.get(valid) for valid in valids])

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen == [[1, 1, 1], [0, 0, 0]]


def test_a_side_band_signal_is_no_tuning_port():
    builder, word = GraphBuilder(), Format(bits=8, frac_bits=0)
    x = builder.input(word)
    last = builder.add(SideBand("tlast", Format(bits=1, frac_bits=0, signed=False)))
    y = builder.select("muted", builder.sum("is_last", [(last, -1)]), builder.constant("no", 0), x)
    sized = size_words(builder.finish(y), Accuracy(output=word))
    circuit = Circuit.of(lower(sized, Multipliers("csd", "fast", False, None)), 1)
    assert not sized.graph.tunings
    assert circuit.ports["s_axis_tlast"] == 1
    codes, marks = np.array([5, -7, 9]), {"tlast": np.array([0, 1, 0])}
    assert Model(sized.graph).run(codes, {}).tolist() == [5, -7, 9]
    assert Model(sized.graph).run(codes, marks).tolist() == [5, 0, 9]
    assert stream_through(FilterComponent(circuit), codes, marks) == [5, 0, 9]
