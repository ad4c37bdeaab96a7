"""The kinds of check that a verification makes. Each is one test case in the JUnit file."""

from enum import Enum


class Check(Enum):
    SIMULATION = "the simulation runs to its end"
    STREAM = "the stream keeps its rules"
    LATENCY = "the latency is the report's"
    THROUGHPUT = "the throughput is the report's"
    BIT_TRUE = "the RTL equals the model"
    OUTSIDE_CLIENT = "cocotbext-axi's source and sink get the model's output"
    BUS = "the AXI4-Lite port keeps its rules, and loads sets in mid-stream"
    C_MODEL = "the C model equals the numpy model"
    ACCURACY = "the model is within the error bound"
    RANGES = "every node stays in its proved range"


def checks_of(has_bus: bool) -> list[Check]:
    return [check for check in Check if has_bus or check is not Check.BUS]
