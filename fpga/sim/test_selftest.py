import json

import pytest

FAIL, PASS_LIT, DARK = "01", "10", "00"
# At this clock the pass LED blinks several times within the rounds that are simulated.
CLOCK_HZ, CLOCKS = 6000, 11_000
BLINKING = [[FAIL, PASS_LIT, DARK, PASS_LIT, DARK][:count] for count in (4, 5)]
VALID, DATA = r"assign m_axis_tvalid = (.*);", r"assign m_axis_tdata = (.*);"
FAULTS = {
    "a wrong bit in a few samples": (DATA, r"assign m_axis_tdata = \1 ^ (&s_axis_tdata[4:0]);"),
    "unknown data": (DATA, "assign m_axis_tdata = 'bx;"),
    "no output": (VALID, "assign m_axis_tvalid = 0;"),
    "endless output": (VALID, "assign m_axis_tvalid = 1;"),
    "no input": (r"assign s_axis_tready = .*;", "assign s_axis_tready = 0;"),
    "deaf to stalls": (r"(advance = ).*;", r"\g<1>1;"),
}


@pytest.fixture
def leds(simulate, tmp_path):
    def states(core, fault=None):
        simulate(core, "selftest", CLOCK_HZ, "leds", fault=fault, CLOCKS=CLOCKS).wait(300)
        return json.loads((tmp_path / "leds.json").read_text())

    return states


@pytest.mark.parametrize("name", ["lowpass", "delay", "narrow", "wide", "up", "down", "tuned"])
def test_a_sound_core_blinks(leds, cores, name):
    assert leds(cores[name]) in BLINKING


@pytest.mark.parametrize("name", ["folded", "up_in_turn"])
def test_channels_pass_only_with_the_right_tlast(leds, cores, name):
    assert leds(cores[name])[:3] == [FAIL, PASS_LIT, DARK]
    assert leds(cores[name], (r"(assign m_axis_tlast = ).*;", r"\g<1>0;")) == [FAIL]


def test_a_slow_core_blinks(leds, cores, slowed):
    assert leds(cores["narrow"], slowed) in BLINKING


def test_a_change_of_rate_that_gives_extra_outputs_fails(leds, cores):
    assert leds(cores["down"], (r"(emitting = valid_\d+).*;", r"\1;")) == [FAIL]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_core_never_lights_the_pass_led(leds, cores, fault):
    assert leds(cores["lowpass"], FAULTS[fault]) == [FAIL]


def test_a_core_that_ignores_reset_fails_in_the_second_round_for_good(leds, cores):
    assert leds(cores["lowpass"], (r"if \(rst\)", "if (0)")) == [FAIL, PASS_LIT, FAIL]
