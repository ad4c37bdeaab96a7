import random
import re
import shutil
import subprocess

import pytest
from amaranth import Cat, Const, Module, Mux, Shape, Signal
from amaranth.back import rtlil
from amaranth.sim import Simulator

import hwgen
from hwgen.backend.emit.netlist import Netlist, Register
from hwgen.backend.emit.rtlil import read_rtlil
from hwgen.backend.emit.simplify import Label, simplify
from hwgen.backend.emit.top import netlist_of
from hwgen.backend.emit.verilog import print_verilog
from hwgen.backend.names import SignalNames
from hwgen.backend.rtl.wires import FLOW_CONTROL, Wires
from hwgen.graph.nodes import Delay
from hwgen.support.errors import ToolError

BINARY = "add sub mul and or xor eq ne lt le gt ge".split()  # noqa: SIM905


def random_value(dice, leaves, depth):
    if not depth:
        return dice.choice([*leaves, *leaves, Const(dice.randint(-9, 9))])
    a, b, c = (random_value(dice, leaves, dice.randrange(depth)) for _ in range(3))
    if dice.random() < 0.5:
        return getattr(a, f"__{dice.choice(BINARY)}__")(b)
    low = dice.randrange(len(a))
    unary = [-a, ~a, a.any(), a.all(), a.as_signed(), a.as_unsigned(), a[low:], a[: low + 1]]
    return dice.choice([*unary, Cat(a, b), Mux(c, a, b), Mux(c[0], a + 1, b)])


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
@pytest.mark.parametrize("seed", range(3))
def test_random_expressions_mean_in_icarus_what_they_mean_in_amaranth(seed, tmp_path):
    dice, wires = random.Random(seed), Wires(m := Module())
    shapes = [Shape(width, signed) for width in (1, 4, 7) for signed in (False, True)]
    inputs = [Signal(shape, name=f"i{k}") for k, shape in enumerate(shapes)]
    leaves, outputs = list(inputs), []
    for k in range(300):
        value = random_value(dice, leaves, 4)
        if k % 3 == 0:
            value = wires.look_up(wires.signal("rom", 5), value[:3], {0: 9, 1: -2})
        if k % 10 == 0:
            leaves.append(wires.hold(random_value(dice, leaves, 2)[:9]))
        outputs.append(Signal(dice.randint(1, 14), name=f"o{k}"))
        m.d.comb += outputs[-1].eq(value)
    vectors = [[dice.getrandbits(len(each)) for each in inputs] for _ in range(40)]

    keys = {f"\\{each.name}": each.name for each in inputs} | {o.name: o.name for o in outputs}
    labels = {key: Label(name, FLOW_CONTROL) for key, name in keys.items()}
    raw = read_rtlil(rtlil.convert(m, ports=[*inputs, *outputs], emit_src=False))
    nets = simplify(raw, labels, keys, SignalNames(keys.values()))
    text = print_verilog(Netlist("core", tuple(keys.values()), nets, {}, {}))
    bench = [f"reg [{len(each) - 1}:0] {each.name};" for each in inputs]
    bench += [f"core core({', '.join(f'.{each.name}({each.name})' for each in inputs)});"]
    bench += ["initial begin"]
    for vector in vectors:
        bench += [f"{each.name} = {code};" for each, code in zip(inputs, vector, strict=True)]
        bench += ["#1;", *(f"$display(core.{each.name});" for each in outputs)]
    (tmp_path / "all.v").write_text("\n".join([text, "module bench;", *bench, "end endmodule\n"]))
    subprocess.run(["iverilog", "-g2005", "-o", "sim", "all.v"], cwd=tmp_path, check=True)
    found = subprocess.check_output(["vvp", "sim"], cwd=tmp_path, text=True).split()

    expected = []

    async def play(ctx):
        for vector in vectors:
            for each, code in zip(inputs, vector, strict=True):
                ctx.set(each, code)
            expected.extend(str(ctx.get(each)) for each in outputs)

    simulator = Simulator(m)
    simulator.add_testbench(play)
    simulator.run()
    assert found == expected


def shifted(m, a, y):
    m.d.comb += y.eq(a << a)


def without_enable(m, a, y):
    m.d.sync += y.eq(a)


def partly_loaded(m, a, y):
    with m.If(a[0]):
        m.d.sync += y[0].eq(a[1])


def chosen_by_a_process(m, a, y):
    with m.If(a[0]):
        m.d.comb += y.eq(a)


def in_a_submodule(m, a, y):
    m.submodules.inner = inner = Module()
    inner.d.comb += y.eq(a + 1)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (shifted, r"the cell \$shl"),
        (without_enable, "register"),
        (partly_loaded, "a part of a word"),
        (chosen_by_a_process, "a table of signals"),
        (in_a_submodule, "module"),
    ],
)
def test_an_unknown_form_is_refused(build, cause):
    m, a, y = Module(), Signal(2), Signal(2)
    build(m, a, y)
    with pytest.raises(ToolError, match=cause):
        read_rtlil(rtlil.convert(m, ports=[a, y]))


def test_each_node_has_its_net(gallery):
    circuit = gallery("biquad_elliptic").compiled.circuit
    netlist = netlist_of(circuit, "core")
    assert netlist.registers.keys() == circuit.registers.keys()
    for index, node in enumerate(circuit.graph.nodes):
        net = netlist.nets[netlist.nodes[index]]
        assert net.width == circuit.widths[index]
        assert net.section.name == f"stage {circuit.stages[index]}"
        assert isinstance(net.driver, Register) == isinstance(node, Delay)


def test_the_schedule_in_the_comment_is_the_filter():
    taps = [3, -5, 9, 31, 70, 11, -7, 2] * 3
    keys = {"clocks_per_sample": 32, "multipliers": "dsp", "frac_bits": 9}
    core = hwgen.from_taps([tap / 512 for tap in taps], **keys)
    found = [0] * len(taps)
    for words, factor in re.findall(r"(?m)^  // +\d+ +\d+  (.*) times (\S+)$", core.verilog()):
        for sign, age in re.findall(r"(- )?x\[-?(\d+)\]", words):
            found[int(age)] += float(factor) * (-512 if sign else 512)
    assert found == taps
