"""From Verilog to a routed design and its figures."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from hwgen.fpga import route
from hwgen.fpga.devices import Device
from hwgen.fpga.figures import Figures
from hwgen.fpga.path_names import Module, declared_names, path_names
from hwgen.fpga.sdf import read_sdf
from hwgen.fpga.timing import UntimedError, longest_path
from hwgen.fpga.tools import find_nextpnr, last_error, time_limit
from hwgen.support.errors import ToolError
from hwgen.support.progress import say
from hwgen.support.storage import scratch_folder
from hwgen.support.yosys import SYNTHESIS_SECONDS, find_yosys

_NETLIST_FILE = "netlist.json"


@contextmanager
def working_folder(kept: Path | None = None) -> Iterator[Path]:
    if kept:
        kept.mkdir(parents=True, exist_ok=True)
        yield kept
    else:
        with scratch_folder() as folder:
            yield folder


def implement(
    sources: Mapping[str, str],
    top: str,
    device: Device,
    folder: Path,
    *,
    dsp: bool,
    seed: int,
    options: Sequence[str] = (),
    counted: str | None = None,
) -> Figures:
    """Leaves the tools' files in `folder`. `options` go to nextpnr.

    The module `counted` is synthesized apart from what surrounds it, and only its cells count.
    """
    family = device.family
    nextpnr, nextpnr_version = find_nextpnr(family)
    say(f"synthesizing for {device.name} (the first start of Yosys can take a minute)")
    yosys = find_yosys(f"synthesis for {device.name}", family.oldest_yosys)
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / _NETLIST_FILE).unlink(missing_ok=True)
    script = [f"read_verilog {name}" for name in sources]
    script += [f"setattr -mod -set keep_hierarchy 1 {counted}"] if counted else []
    choice = family.with_dsp if dsp else family.without_dsp
    script += [f"{family.synthesis} {choice} -top {top} -json {_NETLIST_FILE}"]
    yosys.run("\n".join(script), folder, time_limit(SYNTHESIS_SECONDS))
    modules = json.loads((folder / _NETLIST_FILE).read_bytes())["modules"]
    kinds = Counter(cell["type"] for cell in modules[counted or top]["cells"].values())

    def count(pattern: str) -> int:
        return sum(number for kind, number in kinds.items() if re.fullmatch(pattern, kind))

    cells = luts = sum(count(pattern) * weight for pattern, weight in family.lut_weights.items())
    seconds = time_limit(60 + round(max(luts, count(family.register)) / 20))
    design = [*device.arguments, "--json", _NETLIST_FILE]
    if family.packs_bare_modules:
        packing = nextpnr.run([*design, "--top", counted or top, "--pack-only"], folder, seconds)
        usage = route.read_usage(packing.output)
        if family.logic_cell not in usage:
            raise ToolError(f"{nextpnr.name} could not pack the design: {last_error(packing)}")
        cells = usage[family.logic_cell][0]
    routing = route.route(
        nextpnr, [*design, "--top", top, *options], folder, seed=seed, seconds=seconds
    )
    fmax, reason = None, routing.shortage
    path: tuple[str, ...] = ()
    if routing.seed is None:
        reason = reason or f"it was not routed ({'; '.join(routing.failed_runs)})"
    else:
        try:
            fmax, path = _timing(folder, modules, top, declared_names(sources.values()))
        except UntimedError as error:
            reason = str(error)
    return Figures(
        device=device.name,
        cells=cells,
        luts=luts,
        registers=count(family.register),
        dsps=count(family.dsp),
        ram=count(family.ram),
        fits=routing.shortage is None,
        routed=routing.seed is not None,
        fmax_mhz=fmax,
        fmax_reason=reason,
        critical_path=path,
        seed=routing.seed,
        failed_runs=routing.failed_runs,
        tools=(str(yosys), nextpnr_version),
    )


def _timing(
    folder: Path, modules: Mapping[str, Module], top: str, names: Mapping[str, bool]
) -> tuple[float, tuple[str, ...]]:
    (routed,) = json.loads((folder / route.ROUTED_FILE).read_bytes())["modules"].values()
    settings = {name: cell["parameters"] for name, cell in routed["cells"].items()}
    delays = read_sdf((folder / route.DELAYS_FILE).read_text(encoding="utf-8"))
    path = longest_path(delays, settings)
    # nextpnr's figure can be the lower one, because it includes clock skew.
    clocks = json.loads((folder / route.REPORT_FILE).read_bytes())["fmax"].values()
    fmax = min([1000 / path.nanoseconds, *(clock["achieved"] for clock in clocks)])
    return math.floor(fmax * 100) / 100, path_names(path.pins, routed, modules, top, names)
