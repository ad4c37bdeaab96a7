"""The cocotb side: it touches only the pins of a top level."""

import json
import os
import select
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, First, Timer

BIT_PS = round(1e12 / 115_200)
PERIOD_PS = 2 * round(0.5e12 / float(os.environ["CLOCK_HZ"]))


def power_on(dut):
    dut.uart_rx.value = 1
    Clock(dut.clk, PERIOD_PS, "ps", impl="gpi").start(start_high=False)


@cocotb.test()
async def leds(dut):
    """Records each state of the LEDs, as the values of led_pass and led_fail."""
    power_on(dut)
    states = []

    async def watch():
        while True:
            await Timer(1, "ps")
            states.append(f"{dut.led_pass.value}{dut.led_fail.value}")
            await First(dut.led_pass.value_change, dut.led_fail.value_change)

    cocotb.start_soon(watch())
    await Timer(int(os.environ["CLOCKS"]) * PERIOD_PS, "ps")
    Path("leds.json").write_text(json.dumps(states))


@cocotb.test()
async def serial_port(dut):
    """Joins the UART's pins to a pseudo-terminal, until the simulator is killed."""
    terminal = int(os.environ["TERMINAL"])
    bit_ps = round(BIT_PS / float(os.environ["BAUD_RATIO"]))
    quiet_bits = 0

    async def to_host():
        nonlocal quiet_bits
        while True:
            await FallingEdge(dut.uart_tx)
            quiet_bits = byte = 0
            await Timer(BIT_PS // 2, "ps")
            for place in range(9):
                await Timer(bit_ps, "ps")
                byte |= int(dut.uart_tx.value) << place
            assert byte >> 8, "no stop bit"
            os.write(terminal, bytes([byte & 0xFF]))

    power_on(dut)
    await Timer(300 * PERIOD_PS, "ps")
    cocotb.start_soon(to_host())
    while True:
        # Once the board has fallen silent, simulated time waits for the host.
        if select.select([terminal], [], [], 0 if quiet_bits < 150 else None)[0]:
            for byte in os.read(terminal, 4096):
                for place in range(10):
                    dut.uart_rx.value = (0x200 | byte << 1) >> place & 1
                    await Timer(bit_ps, "ps")
            quiet_bits = 0
        await Timer(bit_ps, "ps")
        quiet_bits += 1
