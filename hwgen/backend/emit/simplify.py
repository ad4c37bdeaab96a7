"""Turns the nets of the RTLIL into those that a person would write.

Amaranth gives each operation a numbered wire. One with a single reader shrinks to the bits that are
read, and small logic moves into its reader. What stays is named after the word that it feeds.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from hwgen.backend.emit.netlist import (
    ARITHMETIC,
    BITWISE,
    Concat,
    Constant,
    Driver,
    Net,
    Operation,
    Ram,
    Register,
    Rom,
    Slice,
    Value,
    ports_of,
    slices,
)
from hwgen.backend.names import SignalNames
from hwgen.backend.rtl.wires import Section

_ROLES = {"add": "sum", "sub": "difference", "mul": "product", "neg": "negated", "mux": "choice"}


class Label(NamedTuple):
    name: str
    section: Section | None


def simplify(
    raw: Mapping[str, Net], labels: Mapping[str, Label], ports: Iterable[str], names: SignalNames
) -> dict[str, Net]:
    """`labels` are the nets that keep a name, in order and with the `ports` last.

    `names` gives out the others.
    """
    simplifier = _Simplifier(raw, labels, names)
    nets = simplifier.nets
    while simplifier.pending:
        simplifier.build(simplifier.pending.pop())
    live, pending = set(), [labels[port].name for port in ports]
    while pending:
        if (name := pending.pop()) not in live:
            live.add(name)
            pending += (piece.net for piece in slices(nets[name].driver))
    # Depth first, so that a wire comes just before its first reader.
    ordered: dict[str, Net] = {}
    wires = {name for name in live if not isinstance(nets[name].driver, Register | Ram)}
    pending = [label.name for label in reversed(list(labels.values())) if label.name in live]
    pending[:0] = (name for name in nets if name in live)
    while pending:
        wires.discard(name := pending[-1])
        if unplaced := [piece.net for piece in slices(nets[name].driver) if piece.net in wires]:
            pending += reversed(unplaced)
        else:
            ordered[pending.pop()] = nets[name]
    return ordered


def _low_bits(value: Value, width: int) -> Value:
    """The low bits of a result depend only on the low bits of the operands."""
    width = min(width, value.width)
    if isinstance(value, Operation) and value.operator in (*ARITHMETIC, *BITWISE, "mux"):
        operands = tuple(_low_bits(operand, width) for operand in value.operands)
        return replace(value, operands=operands, width=width)
    if isinstance(value, Concat):
        parts, left = [], width
        for part in value.parts:
            if left > 0:
                parts.append(_low_bits(part, left))
            left -= part.width
        return Concat(tuple(parts), width) if parts[1:] else parts[0]
    if isinstance(value, Constant):
        return Constant(value.bits % (1 << width), width)
    return replace(value, width=width)


def _reads_well(inner: Operation, outer: Value) -> bool:
    """An adder keeps a line of its own, unless it only steps a counter."""
    if inner.operator not in ARITHMETIC:
        return True
    steps = any(isinstance(each, Constant) or each.width == 1 for each in inner.operands)
    is_chosen = isinstance(outer, Operation) and outer.operator == "mux"
    return is_chosen and steps and inner.operator in ("add", "sub") and not inner.signed


class _Simplifier:
    def __init__(
        self, raw: Mapping[str, Net], labels: Mapping[str, Label], names: SignalNames
    ) -> None:
        self._raw, self._labels, self._names = dict(raw), dict(labels), names
        for key in labels:
            # Of several names for the same bits, Amaranth drives any one.
            alias = raw[key].driver
            if not isinstance(alias, Slice) or alias.net in self._labels:
                continue
            if alias.width == raw[alias.net].width:
                self._labels[alias.net] = self._labels.pop(key)
                self._raw[alias.net] = replace(raw[alias.net], signed=raw[key].signed)
        # An alias without a label has no readers, so it must not count as one.
        counted = (net for key, net in raw.items() if key in self._labels or not _is_wiring(net))
        self._readers = Counter(piece.net for net in counted for piece in slices(net.driver))
        self.pending = list(reversed(self._labels))
        self.nets: dict[str, Net] = {}

    def build(self, key: str) -> None:
        net, label = self._raw[key], self._labels[key]
        driver: Driver | None = net.driver
        if isinstance(driver, Register | Rom | Ram):
            ports = ports_of(driver).items()
            fields: dict[str, Any] = {port: self._value(each, label) for port, each in ports}
            if isinstance(driver, Ram):
                fields["name"] = self._names.unique(driver.name)
            driver = replace(driver, **fields)
        elif driver is not None:
            driver = self._value(driver, label)
        self.nets[label.name] = replace(net, driver=driver, section=label.section)

    def _private(self, value: Value) -> Operation | None:
        """Returns the operation behind `value`, if it has no name and no other reader."""
        if not isinstance(value, Slice) or value.low or value.net in self._labels:
            return None
        driver = self._raw[value.net].driver
        if self._readers[value.net] > 1 or not isinstance(driver, Operation):
            return None
        narrowed = _low_bits(driver, value.width)
        assert isinstance(narrowed, Operation)
        return narrowed

    def _value(self, value: Value, reader: Label, outer: Value | None = None) -> Value:
        if isinstance(value, Constant):
            return value
        if isinstance(value, Concat):
            return replace(value, parts=tuple(self._value(p, reader, value) for p in value.parts))
        if isinstance(value, Operation):
            inner = self._private(value.operands[0])
            if inner and inner.operator == value.operator == "not":
                return self._value(inner.operands[0], reader, outer)
            operands = tuple(self._value(each, reader, value) for each in value.operands)
            return replace(value, operands=operands)
        inner = self._private(value)
        if inner and (outer is None or _reads_well(inner, outer)):
            return self._value(inner, reader, outer)
        if value.net not in self._labels:
            if inner:
                self._raw[value.net] = Net(inner.width, False, inner)
            driver = self._raw[value.net].driver
            role = _ROLES.get(driver.operator, "logic") if isinstance(driver, Operation) else "word"
            if isinstance(outer, Concat) and outer.parts[-1] == value and role != "logic":
                role = "high"
            name = self._names.unique(f"{reader.name}_{role}")
            self._labels[value.net] = reader._replace(name=name)
            self.pending.append(value.net)
        return replace(value, net=self._labels[value.net].name)


def _is_wiring(net: Net) -> bool:
    return isinstance(net.driver, Slice | Concat)
