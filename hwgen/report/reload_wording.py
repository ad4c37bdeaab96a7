"""What a report says of a reloadable core, in words."""

from hwgen.report.fields import (
    Report,
)
from hwgen.report.wording import accuracy_text

BUS_PINS = {
    "awaddr": "the byte address of a write",
    "wdata": "its word",
    "wstrb": "the bytes of it that are written",
    "bresp": "OKAY; SLVERR for a bad address, or while a commit is pending",
    "araddr": "the byte address of a read",
    "rdata": "its word",
    "rresp": "OKAY; SLVERR for a bad address",
}


def any_set_lines(report: Report) -> list[str]:
    """What is proved whatever is loaded."""
    if not report["reload"]:
        return []
    if report["reload"]["state"]:
        return ["with any loaded set: no word inside wraps, as the states saturate"]
    bound = report["guarantees"]["any_loaded_set"]["max_error_lsb"]
    return [f"with any loaded set: no internal overflow, and the output is {accuracy_text(bound)}"]


def unproved_lines(report: Report) -> list[str]:
    if not report["reload"]:
        return []
    if not report["reload"]["state"]:
        return ["the response of another set needs the check of hwgen reload"]
    return [
        "another set's response, stability, state range and error need the check of hwgen reload",
        "after a swap in mid-stream the old state gives a transient, which has no bound",
    ]


def summary_text(report: Report) -> str:
    reload, word = report["reload"], report["coefficients"]
    assert reload
    reach = 2.0 ** (word["bits"] - word["frac_bits"] - 1)
    return (
        f"{len(reload['coefficients'])} coefficients from -{reach:g} to just under {reach:g},"
        f" in {'RAM' if reload['storage'] == 'ram' else 'registers'}, behind AXI4-Lite"
    )
