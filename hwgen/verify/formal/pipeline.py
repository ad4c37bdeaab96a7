"""Read a netlist as a pipeline: its valid bits, and the stage and load rule of each data bit.

No name is used. The stages are guesses that the proof then confirms, so a wrong guess can only
make it fail.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

from hwgen.verify.formal.errors import NotProvedError
from hwgen.verify.formal.netlist import Bit, Netlist


class Choice(NamedTuple):
    select: Bit
    if_set: "Update"
    if_clear: "Update"


Update = Choice | Literal["held", "loaded", "1'b0"]
"""The next value of a flip-flop, with all the arithmetic reduced to the unknown `loaded`."""


class Rule(NamedTuple):
    stage: int
    is_state: bool
    """Its own stage reads it, so it carries a value from one sample to the next."""
    update: Update
    is_zero: bool
    """The value that it loads is the constant 0."""


@dataclass(frozen=True)
class Pipeline:
    valid_bits: dict[Bit, int]
    """The stage of each flip-flop that the handshake depends on."""
    rules: dict[Rule, list[Bit]]
    obstacle: str | None
    """Why the rules are not enough to show that stalls leave the data alone."""


def read_pipeline(netlist: Netlist, latency: int) -> Pipeline:
    ports = netlist.ports
    handshake = netlist.history(ports["m_axis_tvalid"] + ports["s_axis_tready"])
    handshake &= netlist.cone(netlist.next_value)
    valid_bits = _clocks_from_tvalid(netlist, handshake)
    pins = ports["clk"] + ports["rst"] + ports["s_axis_tvalid"] + ports["m_axis_tready"]
    try:
        datapath = _Datapath(netlist, handshake | netlist.cone(pins), valid_bits, latency)
    except NotProvedError as error:
        return Pipeline(valid_bits, {}, str(error))
    return Pipeline(valid_bits, *datapath.rules())


def selects(update: Update) -> list[Bit]:
    if not isinstance(update, Choice):
        return []
    return [update.select, *selects(update.if_set), *selects(update.if_clear)]


def _clocks_from_tvalid(netlist: Netlist, flip_flops: int) -> dict[Bit, int]:
    stages: dict[Bit, int] = {}
    front, stage = netlist.ports["s_axis_tvalid"], 0
    while front:
        reached, stage = netlist.cone(front), stage + 1
        waiting = (bit for bit in netlist.sources(flip_flops) if bit not in stages)
        front = [bit for bit in waiting if netlist.cone([netlist.next_value[bit]]) & reached]
        stages |= dict.fromkeys(front, stage)
    return stages


class _Datapath:
    def __init__(
        self, netlist: Netlist, control: int, valid_bits: dict[Bit, int], latency: int
    ) -> None:
        self._netlist, self._control, self._latency = netlist, control, latency
        self._valid_bits = valid_bits | {netlist.ports["s_axis_tvalid"][0]: 0}
        self._output = netlist.cone(netlist.ports["m_axis_tdata"])
        if self._output & control:
            raise NotProvedError("m_axis_tdata depends on a handshake signal")
        self._updates: dict[Bit, Update] = {}
        self._reads: dict[Bit, int] = {}
        self._zeros: set[Bit] = set()
        for bit in netlist.sources(netlist.history(netlist.ports["m_axis_tdata"]) & ~control):
            if bit in netlist.next_value:
                values: set[Bit] = set()
                self._updates[bit] = self._update(bit, netlist.next_value[bit], values)
                self._reads[bit] = netlist.cone(values)
                if not values:
                    self._zeros.add(bit)
                if len(values) > 1 or self._reads[bit] & control:
                    raise NotProvedError(f"what {netlist.name(bit)} loads depends on the handshake")

    def rules(self) -> tuple[dict[Rule, list[Bit]], str | None]:
        netlist, stages = self._netlist, self._stages()
        loaded_in: dict[int, int] = defaultdict(int)
        read_in: dict[int, int] = defaultdict(int)
        for bit, stage in stages.items():
            loaded_in[stage] |= netlist.cone([bit])
            read_in[stage] |= self._reads[bit]
        loaded_in[-1] = netlist.cone(netlist.inputs)
        rules: dict[Rule, list[Bit]] = defaultdict(list)
        obstacle = None
        if self._output & ~loaded_in[self._latency - 1]:
            obstacle = "m_axis_tdata does not come from the registers of the last stage"
        for bit, stage in stages.items():
            if stray := self._reads[bit] & ~(loaded_in[stage] | loaded_in[stage - 1]):
                obstacle = obstacle or (
                    f"{netlist.name(bit)} reads {netlist.name(next(netlist.sources(stray)))},"
                    " which is neither in its own stage nor in the one before"
                )
            is_state = bool(netlist.cone([bit]) & read_in[stage])
            rules[Rule(stage, is_state, self._updates[bit], bit in self._zeros)].append(bit)
        return rules, obstacle

    def _update(self, flip_flop: Bit, bit: Bit, values: set[Bit]) -> Update:
        if bit == flip_flop:
            return "held"
        if bit == "0":
            return "1'b0"
        if bit in self._netlist.muxes and self._netlist.cone([bit]) & self._control:
            select, *branches = self._netlist.muxes[bit]
            return Choice(select, *(self._update(flip_flop, each, values) for each in branches))
        values.add(bit)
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
