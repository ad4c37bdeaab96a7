"""A report in words, for the terminal and for the head of the Verilog file."""

from typing import Any

_LABELS = {
    "ripple_db": "passband ripple",
    "attenuation_db": "attenuation",
    "deviation_db": "deviation from the design",
    "lobe_rise_db": "rise of a stopband lobe",
    "max_error_lsb": "worst-case output error",
    "max_error": "peak error",
}


def format_text(format: dict[str, int]) -> str:
    return f"{format['bits']} bits, {format['frac_bits']} fractional"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def check_text(name: str, check: dict[str, Any]) -> str:
    unit = f" {check['unit']}" if check["unit"] else ""
    text = f"{_LABELS.get(name, name.replace('_', ' '))} {check['value']:.4g}{unit}"
    if check["limit"] is None:
        return text
    verdict = "margin" if check["met"] else "MISSED by"
    limit = f"at {check['limit_is']} {check['limit']:.4g}"
    return f"{text} ({limit}; {verdict} {abs(check['margin']):.3g}{unit})"


def cost_text(cost: dict[str, int]) -> str:
    return (
        f"{counted(cost['adders'], 'adder')} ({cost['coefficient_adders']} for coefficients),"
        f" {counted(cost['multipliers'], 'multiplier')},"
        f" {counted(cost['register_bits'], 'register bit')}"
    )


def timing_text(report: dict[str, Any]) -> str:
    return f"latency {counted(report['latency_clocks'], 'clock')}, one sample a clock"


def guarantee_lines(report: dict[str, Any]) -> list[str]:
    guarantees = report["guarantees"]
    bound = guarantees["max_error_lsb"]
    overflow = {
        "never": "no word overflows, for any input",
        "saturate": "no internal overflow for any input; the output saturates",
        "wrap": "no internal overflow for any input; the output wraps",
    }
    accuracy = f"within {_rounded_up(bound):g} LSB of the exact result" if bound else "exact"
    return [overflow[guarantees["output_overflow"]], f"the output is {accuracy}"]


def _rounded_up(bound: float) -> float:
    """A bound stays a bound in print."""
    return -(-bound * 1000 // 1) / 1000
