"""What is to be proved, as a Verilog module around the core. It assumes nothing of the inputs."""

from dataclasses import dataclass

from hwgen.verify.formal.netlist import Bit, Module, Netlist, Wire
from hwgen.verify.formal.pipeline import Choice, Pipeline, Rule, Update, selects

TOP = "hwgen_claims"
CORE = "hwgen_probed_core"


@dataclass(frozen=True)
class Claims:
    verilog: str
    """`holds` has a bit for each claim. `inductive` adds what induction needs to know."""
    probed_core: dict[str, dict[str, Module]]
    """Without m_axis_tdata, so that Yosys drops the arithmetic."""
    failures: tuple[str, ...]
    """What it means if that bit of `holds` is 0."""


def state_claims(netlist: Netlist, pipeline: Pipeline, latency: int) -> Claims:
    watched = [*pipeline.valid_bits, *(b for r in pipeline.rules for b in selects(r.update))]
    watched += pipeline.pacing
    probes = {bit: f"probe[{place}]" for place, bit in enumerate(dict.fromkeys(watched))}
    repeating, emits = (probes[bit] for bit in pipeline.pacing)
    but_busy = ", with no beat repeating" if pipeline.pacing.repeating != "0" else ""
    claims = [
        ("!rst || !s_axis_tready", "s_axis_tready is high during reset, so a beat is lost"),
        (
            f"!was_reset || rst || !full[{latency}] || m_axis_tvalid",
            "m_axis_tvalid is low when a beat is due, so it is lost or late",
        ),
        (
            f"!was_reset || full[{latency}] || !m_axis_tvalid",
            "m_axis_tvalid is high when no beat is due, so one is early, repeated or invented",
        ),
        (
            f"!was_reset || rst || s_axis_tready == (advance && !{repeating})",
            f"s_axis_tready is not `m_axis_tready || !m_axis_tvalid`{but_busy}",
        ),
    ]
    for rule, bits in pipeline.rules.items():
        claims += _register_claims(rule, netlist.name(bits[0]), probes)
    lemmas = [
        f"(!was_reset || {probes[bit]} == full[{stage}])"
        for bit, stage in pipeline.valid_bits.items()
        if stage <= latency
    ]
    ports = {n: port for n, port in netlist.module["ports"].items() if n != "m_axis_tdata"}
    declared = [f"{p['direction']} [{len(p['bits']) - 1}:0] {name}" for name, p in ports.items()]
    lines = [
        f"module {TOP} ({', '.join(declared)},",
        f"  input held, input loaded, output [{len(claims) - 1}:0] holds, output inductive);",
        f"  wire [{len(probes) - 1}:0] probe;",
        f"  {CORE} core ({''.join(f'.{name}({name}), ' for name in ports)}.probe(probe));",
        # The reference: a row of places through which beats move together, in order.
        "  reg was_reset = 0;",
        f"  reg [{latency}:1] taken;",
        f"  wire [{latency}:0] full = {{taken, s_axis_tvalid || {repeating}}};",
        f"  wire [{latency - 1}:0] goes_on = full[{latency - 1}:0] & ~(!{emits} << {latency - 1});",
        f"  wire advance = m_axis_tready || !full[{latency}];",
        "  always @(posedge clk) if (rst) was_reset <= 1;",
        "  always @(posedge clk) taken <= rst ? 0 : advance ? goes_on : taken;",
        *(f"  assign holds[{place}] = {claim};" for place, (claim, _) in enumerate(claims)),
        f"  assign inductive = {' && '.join(['(&holds)', *lemmas])};",
        "endmodule\n",
    ]
    probe: Wire = {"direction": "output", "bits": list(probes)}
    probed: Module = {**netlist.module, "attributes": {}, "ports": ports | {"probe": probe}}
    return Claims("\n".join(lines), {"modules": {CORE: probed}}, tuple(t for _, t in claims))


def _register_claims(rule: Rule, name: str, probes: dict[Bit, str]) -> list[tuple[str, str]]:
    """`held` and `loaded` are free inputs, so a claim covers every value of every such bit."""
    after, stage = _expression(rule.update, probes), rule.stage
    leaves = f"(advance && full[{stage}])"
    # While the next stage is empty nobody reads a pipeline register, so it may hold anything.
    must_hold = f"!{leaves}" if rule.is_state else f"(!advance && full[{stage + 1}])"
    value = "1'b0" if rule.is_zero else "loaded"
    claims = [
        (
            f"!was_reset || rst || !{leaves} || {after} == {value}",
            f"{name} does not load when a sample leaves stage {stage}",
        ),
        (
            f"!was_reset || rst || !{must_hold} || {after} == held",
            f"{name} changes while its value is still needed",
        ),
    ]
    if rule.needs_reset:
        claims.append((f"!rst || !{after}", f"a reset does not clear the state {name}"))
    return claims


def _expression(update: Update, probes: dict[Bit, str]) -> str:
    if not isinstance(update, Choice):
        return update
    if_set, if_clear = _expression(update.if_set, probes), _expression(update.if_clear, probes)
    return f"({probes[update.select]} ? {if_set} : {if_clear})"
