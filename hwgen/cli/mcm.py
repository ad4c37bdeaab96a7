"""`hwgen mcm`."""

from typing import TYPE_CHECKING, Any

import click

from hwgen.cli import terminal
from hwgen.support.errors import HwgenError

if TYPE_CHECKING:
    from hwgen.shiftadd.network import AdderGraph


# Unknown options pass through as arguments, which lets a constant be negative.
@click.command("mcm", context_settings={"ignore_unknown_options": True})
@click.argument("constants", metavar="CONSTANT...", nargs=-1, required=True)
@click.option("--max-depth", type=int, metavar="N", help="The most adders in series.")
@click.option(
    "--effort",
    type=click.Choice(["fast", "normal", "max"]),
    default="normal",
    show_default=True,
    help="How long to search.",
)
@click.option(
    "--pipelined-bits",
    type=int,
    metavar="W",
    help="Minimise adder and register bits, fully pipelined, for a W-bit input.",
)
@click.option(
    "--carry-save",
    type=click.Choice(["plain", "redundant"]),
    help="Minimise carry-save adders, for an input of this form.",
)
@terminal.json_option
def mcm_command(constants: tuple[str, ...], **options: Any) -> None:
    """Print a shift-and-add network for some constants.

    The network multiplies one input, x, by the odd part of each constant.
    """
    from hwgen.shiftadd.search import adder_graph

    values = [_constant(word) for text in constants for word in text.replace(",", " ").split()]
    try:
        with terminal.showing_progress("searching"):
            graph = adder_graph(values, **options)
    except ValueError as error:
        raise HwgenError(str(error)) from None
    facts = _facts(graph, options["pipelined_bits"])
    if terminal.wants_json():
        terminal.print_json(facts)
        return
    click.echo(str(graph))
    if graph.bound_cap:
        click.echo(f"The bound holds for networks whose odd values are below {graph.bound_cap}.")
    if "pipelined_cost_bits" in facts:
        click.echo(f"Pipelined: {facts['pipelined_cost_bits']} bits of adders and bare registers")
    click.echo(f"Two-input adders with CSD: {facts['csd_adders']}")


def _constant(text: str) -> int:
    try:
        return int(text, 0 if text.lstrip("+-")[:2].lower() in ("0x", "0b") else 10)
    except ValueError:
        if text.startswith("--"):
            raise HwgenError(f"no such option: {text}; see `hwgen mcm --help`") from None
        raise HwgenError(f"{text} is not an integer; scale and round the constants first") from None


def _facts(graph: "AdderGraph", pipelined_bits: int | None) -> dict[str, object]:
    from hwgen.shiftadd.carry_save import CarrySaveGraph
    from hwgen.shiftadd.network import csd_graph
    from hwgen.shiftadd.pipelined import pipelined_bits_of

    values = [1, *graph.fundamentals]
    facts = {
        "constants": graph.constants,
        "fundamentals": graph.fundamentals,
        "adders": len(graph.adders),
        "depth": graph.depth,
        "lower_bound": graph.lower_bound,
        "bound_cap": graph.bound_cap,
        "optimal": graph.optimal,
        "csd_adders": len(csd_graph(graph.constants).adders),
        "network": [
            {
                "value": value,
                "operands": [
                    {"value": values[node], "shift": shift, "sign": sign}
                    for node, shift, sign in operands
                ],
            }
            for value, *operands in graph.adders
        ],
    }
    if pipelined_bits is not None:
        facts["pipelined_cost_bits"] = pipelined_bits_of(graph, pipelined_bits)
    if isinstance(graph, CarrySaveGraph):
        facts["carry_save_adders"] = graph.carry_save_adders
    return facts
