import re
from importlib import import_module

import pytest

from hwgen.fpga.boards import board_top, find_board, pin_constraints

pytest.importorskip("amaranth_boards")

PLATFORMS = {
    "icebreaker": ("icebreaker", "ICEBreakerPlatform", ("led_g", 0), ("led_r", 0)),
    "ulx3s": ("ulx3s", "ULX3S_85F_Platform", ("led", 2), ("led", 0)),
    "tangnano9k": ("tang_nano_9k", "TangNano9kPlatform", ("led", 0), ("led", 1)),
}


@pytest.mark.parametrize("name", PLATFORMS)
def test_a_board_agrees_with_amaranth_boards(name):
    module, platform, led_pass, led_fail = PLATFORMS[name]
    platform = getattr(import_module(f"amaranth_boards.{module}"), platform)()
    clock = platform.lookup(platform.default_clk)
    signals = {"clk": clock}
    signals |= {"led_pass": platform.lookup(*led_pass), "led_fail": platform.lookup(*led_fail)}
    signals |= {f"uart_{signal.name}": signal for signal in platform.lookup("uart").ios}
    board = find_board(name)
    assert board.pins == {port: signals[port].ios[0].names[0] for port in board.pins}
    assert board.oscillator_hz == clock.clock.frequency
    assert board.device().part in (
        getattr(platform, "part", None),
        getattr(platform, "device", None),
    )
    for port in ("led_pass", "led_fail"):
        assert (f"{port} = ~" in board_top(board, "top", 0)) == signals[port].ios[0].invert


def test_the_ulx3s_keeps_its_esp32_from_reloading_the_fpga():
    board = find_board("ulx3s")
    assert 'LOCATE COMP "wifi_gpio0" SITE "L2";' in pin_constraints(board)[1]
    top = board_top(board, "top", 0)
    assert "output wire wifi_gpio0\n" in top
    assert "assign wifi_gpio0 = 1'b1;" in top


def test_the_leds_of_the_tang_nano_are_in_its_low_voltage_bank():
    """As in litex-boards."""
    standards = re.findall(r'"(\w+)" IO_TYPE=(\w+)', pin_constraints(find_board("tangnano9k"))[1])
    assert dict(standards) == {
        **dict.fromkeys(("clk", "uart_rx", "uart_tx"), "LVCMOS33"),
        **dict.fromkeys(("led_pass", "led_fail"), "LVCMOS18"),
    }
