"""The bytes that pass between hwgen and the simulator. `harness.v` has the same constants."""

TOP = "hwgen_test_harness"

# One byte of a schedule says what the source and the sink do in one clock.
OFFER = 1
"""The source presents its next beat. Once presented, a beat stays until it is taken."""
READY = 2
AFTER_VALID = 4
"""With READY: the sink is ready only for a beat that it has already kept waiting."""
RESET = 8

# A record of the trace is one byte of these, as they stood at a rising edge, then m_axis_tdata.
S_VALID = 1
S_READY = 2
M_VALID = 4
M_READY = 8
RST = 16
UNKNOWN = 32
"""A handshake output, or valid data, held X or Z."""
MARKS = {"tlast": 64, "tuser": 128}

MAX_BEATS = 1 << 15
MAX_SCHEDULE = 1 << 15
JUNK_WORDS = 251
"""The file of beats starts with this many random words, which are driven while tvalid is low."""

SLOTS = 6
"""So many bursts may be under way at once, each with its own three files."""
BEATS_FILE = "beats%0d.bin"
SCHEDULE_FILE = "schedule%0d.bin"
TRACE_FILE = "trace%0d.bin"
BUS_FILE = "bus%0d.txt"
"""The pins of the AXI4-Lite port in binary, a line for each clock."""
WAVES_FILE = "waves.vcd"


def record_bytes(output_bytes: int) -> int:
    """Verilog writes binary data in whole 32-bit words."""
    return (1 + output_bytes + 3) // 4 * 4
