import json

import pytest
from click.testing import CliRunner

from hwgen.cli.main import command


def run(line):
    return CliRunner().invoke(command, ["mcm", *line.split()])


def test_it_prints_the_network_and_its_standing():
    lines = run("45").stdout.splitlines()
    assert lines[1].startswith("45x = ")
    assert lines[2:] == [
        "2 adders, depth 2, lower bound 2, optimal",
        "Two-input adders with CSD: 3",
    ]


def test_json_holds_a_network_that_adds_up():
    facts = json.loads(run("-3 42, -0x9f 0 --max-depth 2 --json").stdout)
    assert facts["constants"] == [-3, 42, -159, 0]
    assert facts["depth"] == 2
    assert {3, 21, 159} <= set(facts["fundamentals"])
    for adder in facts["network"]:
        assert adder["value"] == sum(
            o["sign"] * o["value"] * 2 ** o["shift"] for o in adder["operands"]
        )


def test_the_other_costs():
    assert json.loads(run("693 --carry-save plain --json").stdout)["carry_save_adders"] == 3
    assert "24 bits" in run("45 --pipelined-bits 8").stdout


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1.5", "not an integer"),
        ("683 --max-depth 2", "least is 3"),
        ("3 --depth 2", "no such option"),
        ("3 --pipelined-bits 0", "at least 1"),
        ("", "CONSTANT"),
    ],
)
def test_bad_input_is_refused(line, words):
    result = run(line)
    assert result.exit_code == 2
    assert words in result.stderr
