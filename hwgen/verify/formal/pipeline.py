"""Read a netlist as a pipeline: its valid bits, and the stage and load rule of each data bit.

No name is used. The stages are guesses that the proof then confirms, so a wrong guess can only
make it fail.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import chain
from typing import Literal, NamedTuple

from hwgen.graph.rate import Rate
from hwgen.verify.formal.errors import NotProvedError
from hwgen.verify.formal.netlist import Bit, Netlist


class Choice(NamedTuple):
    select: Bit
    if_set: "Update"
    if_clear: "Update"


Update = Choice | Literal["held", "loaded", "1'b0"]
"""The next value of a flip-flop, with all the arithmetic reduced to the unknown `loaded`."""
_Load = tuple[Bit, ...]
"""A new value, or a condition and the two values that it chooses between."""


class Rule(NamedTuple):
    stage: int
    is_state: bool
    """Its own stage reads it, so it carries a value from one sample to the next."""
    needs_reset: bool
    update: Update
    is_zero: bool
    """The value that it loads is the constant 0."""


class Pacing(NamedTuple):
    """The two bits of data that the handshake of a change of rate reads."""

    repeating: Bit = "0"
    """A flip-flop: the last input beat gets another step."""
    emits: Bit = "1"
    """The step in the last stage gives an output."""


@dataclass(frozen=True)
class Pipeline:
    valid_bits: dict[Bit, int]
    """The stage of each flip-flop that the handshake depends on."""
    rules: dict[Rule, list[Bit]]
    obstacle: str | None
    """Why the rules are not enough to show that stalls leave the data alone."""
    pacing: Pacing


def read_pipeline(netlist: Netlist, latency: int, rate: Rate) -> Pipeline:
    ports = netlist.ports
    handshake = netlist.history(ports["m_axis_tvalid"] + ports["s_axis_tready"])
    handshake &= netlist.cone(netlist.next_value)
    valid_bits = _clocks_from_tvalid(netlist, handshake, by_value=bool(rate.conditions))
    if rate.conditions:
        # The rest is the counter that paces the core. It must keep the rules of data.
        handshake = netlist.cone(valid_bits)
    pins = ports["clk"] + ports["rst"] + ports["s_axis_tvalid"] + ports["m_axis_tready"]
    control = handshake | netlist.cone(pins)
    pacing = _pacing(netlist, control, rate)
    try:
        datapath = _Datapath(netlist, control, valid_bits, latency, pacing)
    except NotProvedError as error:
        return Pipeline(valid_bits, {}, str(error), pacing)
    return Pipeline(valid_bits, *datapath.rules(), pacing)


def _pacing(netlist: Netlist, control: int, rate: Rate) -> Pacing:
    ports, pacing = netlist.ports, Pacing()
    if rate.repeats is not None:
        found = list(netlist.sources(netlist.cone(ports["s_axis_tready"]) & ~control))
        if len(found) != 1 or found[0] not in netlist.next_value:
            raise NotProvedError("no single flip-flop holds s_axis_tready low while a beat repeats")
        pacing = pacing._replace(repeating=found[0])
    if rate.emits is not None:
        offering = netlist.sources(netlist.cone(ports["m_axis_tvalid"]))
        loaded = [
            bit for each in offering for bit in netlist.choices(netlist.next_value.get(each, "0"))
        ]
        found = [pair[1] for bit in loaded if (pair := netlist.gated(bit, control))]
        if len(found) != 1:
            raise NotProvedError("no single condition decides which steps give an output")
        pacing = pacing._replace(emits=found[0])
    return pacing


def selects(update: Update) -> list[Bit]:
    if not isinstance(update, Choice):
        return []
    return [update.select, *selects(update.if_set), *selects(update.if_clear)]


def _clocks_from_tvalid(netlist: Netlist, flip_flops: int, by_value: bool) -> dict[Bit, int]:
    """With `by_value`, a flip-flop that is only enabled by the handshake is left out."""

    def reads(bit: Bit) -> int:
        update = netlist.next_value[bit]
        return netlist.cone(netlist.choices(update) if by_value else [update])

    stages: dict[Bit, int] = {}
    front, stage = netlist.ports["s_axis_tvalid"], 0
    while front:
        reached, stage = netlist.cone(front), stage + 1
        waiting = (bit for bit in netlist.sources(flip_flops) if bit not in stages)
        front = [bit for bit in waiting if reads(bit) & reached]
        stages |= dict.fromkeys(front, stage)
    return stages


class _Datapath:
    def __init__(
        self,
        netlist: Netlist,
        control: int,
        valid_bits: dict[Bit, int],
        latency: int,
        pacing: Pacing,
    ) -> None:
        self._pacing = pacing
        self._netlist, self._control, self._latency = netlist, control, latency
        self._valid_bits = valid_bits | {netlist.ports["s_axis_tvalid"][0]: 0}
        self._output = netlist.cone(netlist.ports["m_axis_tdata"])
        if self._output & control:
            raise NotProvedError("m_axis_tdata depends on a handshake signal")
        self._updates: dict[Bit, Update] = {}
        self._reads: dict[Bit, int] = {}
        self._operands: dict[Bit, set[Bit]] = {}
        self._zeros: set[Bit] = set()
        for bit in netlist.sources(
            netlist.history([*netlist.ports["m_axis_tdata"], *pacing]) & ~control
        ):
            if bit in netlist.next_value:
                values: set[_Load] = set()
                self._updates[bit] = self._update(bit, netlist.next_value[bit], values)
                self._operands[bit] = set(chain.from_iterable(values))
                self._reads[bit] = netlist.cone(self._operands[bit])
                if not values:
                    self._zeros.add(bit)
                if len(values) > 1 or self._reads[bit] & control:
                    raise NotProvedError(f"what {netlist.name(bit)} loads depends on the handshake")

    def rules(self) -> tuple[dict[Rule, list[Bit]], str | None]:
        netlist, stages = self._netlist, self._stages()
        loaded_in: dict[int, int] = defaultdict(int)
        read_in: dict[int, int] = defaultdict(int)
        (repeating, emits), last = self._pacing, self._latency - 1
        # What is read only while a beat repeats was loaded by that beat, and needs no reset.
        fresh = netlist if repeating == "0" else Netlist(netlist.module, {repeating: False})
        for bit, stage in stages.items():
            loaded_in[stage] |= netlist.cone([bit])
            read_in[stage] |= (netlist if stage else fresh).cone(self._operands[bit])
        read_in[0] |= netlist.cone([repeating])
        read_in[last] |= (netlist if last else fresh).cone([emits])
        first = (self._operands[bit] for bit, stage in stages.items() if not stage)
        kept = (
            netlist.cone([*chain.from_iterable(first), *([emits] if not last else [])])
            & loaded_in[0]
        )
        loaded_in[-1] = netlist.cone(netlist.inputs)
        rules: dict[Rule, list[Bit]] = defaultdict(list)
        obstacle = self._pacing_obstacle(stages, loaded_in[last] | loaded_in[last - 1])
        if self._output & ~loaded_in[self._latency - 1]:
            obstacle = "m_axis_tdata does not come from the registers of the last stage"
        for bit, stage in stages.items():
            if stray := self._reads[bit] & ~(loaded_in[stage] | loaded_in[stage - 1]):
                obstacle = obstacle or (
                    f"{netlist.name(bit)} reads {netlist.name(next(netlist.sources(stray)))},"
                    " which is neither in its own stage nor in the one before"
                )
            needs_reset = bool(netlist.cone([bit]) & read_in[stage])
            is_state = needs_reset or bool(netlist.cone([bit]) & kept)
            rule = Rule(stage, is_state, needs_reset, self._updates[bit], bit in self._zeros)
            rules[rule].append(bit)
        return rules, obstacle

    def _pacing_obstacle(self, stages: dict[Bit, int], seen_by_last_stage: int) -> str | None:
        netlist, (repeating, emits) = self._netlist, self._pacing
        if netlist.cone([emits]) & ~seen_by_last_stage:
            return "whether a step gives an output depends on another stage than the last"
        if repeating == "0":
            return None
        if stages[repeating]:
            return f"{netlist.name(repeating)} is not in the first stage"
        read = [emits, *chain.from_iterable(self._operands.values())]
        if Netlist(netlist.module, {repeating: True}).cone(read) & netlist.cone(netlist.inputs):
            return "the input ports are read while a beat repeats"
        return None

    def _update(self, flip_flop: Bit, bit: Bit, values: set[_Load]) -> Update:
        if bit == flip_flop:
            return "held"
        if bit == "0":
            return "1'b0"
        if bit in self._netlist.muxes and self._netlist.cone([bit]) & self._control:
            select, *branches = self._netlist.muxes[bit]
            is_plain = not self._netlist.cone(branches) & self._control and branches[1] == flip_flop
            if is_plain and (gate := self._netlist.gated(select, self._control)):
                # At each step it loads a function of data: the new value, or its own.
                values.add((gate[1], *branches))
                return Choice(gate[0], "loaded", "held")
            return Choice(select, *(self._update(flip_flop, each, values) for each in branches))
        values.add((bit,))
        return "loaded"

    def _stages(self) -> dict[Bit, int]:
        """That of the valid bit in the enable, or else the one after that of the operands."""
        netlist, last = self._netlist, self._latency - 1
        enabled_in = {}
        for update in set(self._updates.values()):
            enables = netlist.sources(netlist.cone(selects(update)))
            named = [self._valid_bits[bit] for bit in enables if bit in self._valid_bits]
            enabled_in[update] = min(named, default=self._latency)
        stages = {bit: enabled_in[update] for bit, update in self._updates.items()}
        unknown = [bit for bit, stage in stages.items() if stage > last]
        stages |= dict.fromkeys(unknown, 0)
        for _ in range(self._latency):
            # The earliest operand counts, because the others may be state of the same stage.
            after = {
                reads: 1 + min((stages.get(b, -1) for b in netlist.sources(reads)), default=-1)
                for reads in {self._reads[bit] for bit in unknown}
            }
            stages |= {bit: min(after[self._reads[bit]], last) for bit in unknown}
        return stages
