"""Bad input. `fpga/sim/` runs the command against a simulated board."""

from pathlib import Path

import pytest
from click.testing import CliRunner

from hwgen.cli.main import command


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("x.csv link.csv", "would be overwritten"),
        ("x.csv delay.toml", "would be overwritten"),
        ("missing.csv", "missing.csv"),
        ("x.csv", "takes --tune delay=CODE, got none"),
        ("x.csv --tune delay=0.25", "from -128 to 127"),
        ("x.csv --tune delay=128", "from -128 to 127"),
        ("x.csv --timeout nan", "--timeout"),
        ("x.csv --tune delay=1", "--port no_such_port"),
    ],
)
def test_bad_input_exits_2(root, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    Path("delay.toml").write_text((root / "fpga/uart/delay.toml").read_text())
    Path("x.csv").write_text("1\n2\n")
    Path("link.csv").symlink_to("x.csv")
    result = CliRunner().invoke(command, f"stream delay.toml {words} --port no_such_port".split())
    assert result.exit_code == 2
    assert message in result.stderr
    assert Path("x.csv").read_text() == "1\n2\n"


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("0a\nff\n", "--format hex"),
        ("0,5\n0,25\n", "--decimal comma"),
        ("0.0,4\n0.1,-2\n0.2,3\n", "--column 2"),
        ("100.0\n-20.0\n", "--input-scale codes"),
    ],
)
def test_it_takes_the_flags_that_its_errors_offer(root, tmp_path, text, cure):
    (tmp_path / "x.csv").write_text(text)
    words = ["stream", str(root / "fpga/uart/delay.toml"), str(tmp_path / "x.csv")]
    words += ["--tune", "delay=1", "--port", "no_such_port"]
    assert cure in " ".join(CliRunner().invoke(command, words).stderr.split())
    assert "--port no_such_port" in CliRunner().invoke(command, [*words, *cure.split()]).stderr
