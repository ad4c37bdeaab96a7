import shutil
from dataclasses import replace

import pytest

from hwgen.verify.run import verify
from hwgen.verify.stimulus.plan import Stimulus
from tests.mutation.equivalence import Equivalence
from tests.mutation.operators import OPERATORS, mutants_of, sampled, statements_of
from tests.mutation.schema import alone
from tests.mutation.score import LONG_SAMPLES, Fate, score


@pytest.mark.parametrize(
    ("name", "lacks"),
    [
        ("biquad_textbook", {"break a row"}),
        ("fir_window", {"break a row"}),
        ("farrow_cubic", set()),
        ("fir_carry_save", {"change the rounding", "break saturation"}),
    ],
)
def test_every_sampled_mutant_is_caught_or_equivalent(gallery, name, lacks, tmp_path):
    core = gallery(name)
    results = score(core, sampled(mutants_of(core.verilog()), 20, seed=1), tmp_path)
    assert [str(r.mutant) for r in results if r.fate in (Fate.MISSED, Fate.UNDECIDED)] == []
    assert {r.mutant.operator for r in results if r.fate is Fate.CAUGHT} == set(OPERATORS) - lacks


def test_a_weak_stimulus_shows_as_a_miss(gallery, tmp_path, monkeypatch):
    def quiet_unless_long(core, samples, seed):
        for burst in Stimulus(core, samples, seed):
            yield burst if samples == LONG_SAMPLES else replace(burst, x=burst.x // 8)

    monkeypatch.setattr("tests.mutation.player.Stimulus", quiet_unless_long)
    core = gallery("biquad_textbook")
    mutants = [m for m in mutants_of(core.verilog()) if m.operator == "break saturation"]
    assert Fate.MISSED in {result.fate for result in score(core, mutants, tmp_path)}


def test_the_verifier_itself_agrees_on_mutants_in_files_of_their_own(gallery, tmp_path):
    if not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")
    core, path = gallery("biquad_textbook"), tmp_path / "mutant.v"
    mutants, equivalence = mutants_of(core.verilog()), Equivalence(core)
    harmless = next(mutant for mutant in mutants if equivalence.reason(mutant))
    harmful = [
        next(m for m in mutants if m.operator == name and m.statement.width > 1)
        for name in ("drop a top bit", "skip a reset")
    ]
    for mutant in [harmless, *harmful]:
        path.write_text(alone(core.verilog(), mutant))
        result = verify(core, samples=2000, simulator="icarus", rtl=path, evidence=tmp_path)
        assert result.passed == (mutant is harmless), mutant
        assert result.passed or "is wrong" in result.failures[0]


def test_a_statement_that_no_operator_can_read_is_refused():
    with pytest.raises(ValueError, match="do not know"):
        statements_of("reg a;\nalways @(negedge clk) a <= 1;")
