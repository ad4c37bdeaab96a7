import shutil
import subprocess

import numpy as np
import pytest

import hwgen
from hwgen.export.coefficients import export_of
from hwgen.filters.iir.biquad.structure_choice import STRUCTURES
from tests.formats.coefficients.examples import read

FAST = {"effort": "fast"}
LOW = {"family": "elliptic", "order": 3, "cutoff": 0.1, "ripple_db": 0.5, "attenuation_db": 50}
MASK = {"passband": 0.2, "stopband": 0.5, "ripple_db": 1, "attenuation_db": 30, "gain": 0.7}
SPECS = {
    "designed": {"kind": "fir", "sample_rate": 2, "design": MASK, "coefficients": FAST},
    "integers": {"kind": "fir", "design": {"taps": [0, 4, 8, 16, -28]}, "data": {"input_bits": 9}},
    "long": {"kind": "fir", "design": {"taps": [1e-3, 0.3]}, "coefficients": {"bits": 40}},
    "six": {"kind": "fir", "design": {"taps": [0.25, 0.5, 0.25, 1.0, -0.5, 0.25]}},
    **{
        name: {
            "kind": "biquad",
            "design": LOW,
            "coefficients": FAST,
            "hardware": {"structure": name},
        }
        for name in STRUCTURES
    },
}


def body(core):
    return core.verilog().partition("\n\n")[2]


def exported(core, folder):
    export = export_of(core.compiled)
    for name, format in export.files.items():
        (folder / name).write_text(export.text(format))
    return [folder / name for name in export.files]


@pytest.mark.parametrize("name", SPECS)
def test_importing_an_export_gives_the_same_core(name, tmp_path):
    core = hwgen.load(SPECS[name], name="mine")
    paths = exported(core, tmp_path)
    for path in paths:
        assert read(path.read_text()).design == core.compiled.realisation.realised.as_json()
    copy = hwgen.load(paths[list(SPECS).index(name) % len(paths)])
    assert (
        copy.compiled.realisation.realised.as_json() == core.compiled.realisation.realised.as_json()
    )
    assert copy.compiled.realisation.gain == core.compiled.realisation.gain
    assert copy.spec.sample_rate == core.spec.sample_rate
    assert "module mine" in body(core)
    assert body(copy) == body(core)


def test_a_spec_may_round_an_export_again(tmp_path):
    core = hwgen.from_taps([0.3, 0.6], bits=16)
    for path in exported(core, tmp_path):
        assert hwgen.load(path, bits=4).report["realised"]["taps"] == [0.25, 0.625]


def test_an_edited_export_is_not_taken_for_quantized(tmp_path):
    path = exported(hwgen.from_taps([0.25, 0.5]), tmp_path)[2]
    path.write_text(path.read_text().replace("\n0.25", "\n0.3"))
    report = hwgen.load(path).report
    assert "changed" in report["notes"][0]
    assert report["coefficients"]["bits"] < 16


def test_subfilters_export_as_a_matrix_that_is_no_fixed_filter(tmp_path):
    core = hwgen.load(
        {"kind": "farrow", "design": {"method": "lagrange", "degree": 3}, "coefficients": FAST}
    )
    header, table = exported(core, tmp_path)
    assert np.loadtxt(table, delimiter=",").tolist() == core.report["realised"]["subfilters"]
    for path in (header, table):
        with pytest.raises(hwgen.SpecError, match="no fixed filter"):
            hwgen.load(path)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_c_compiler_reads_the_header_beside_the_c_model(tmp_path):
    core = hwgen.from_taps([0.25, -0.875], name="mine")
    exported(core, tmp_path)
    (tmp_path / "mine.h").write_text(core.c_files()["mine.h"])
    (tmp_path / "main.c").write_text(
        '#include "mine.h"\n#include "mine_coefficients.h"\n'
        "int main(void) {\n"
        "return 8 * mine_coefficients[1] != -7 * (1 << MINE_COEFFICIENTS_FRAC_BITS); }\n"
    )
    subprocess.check_call(["cc", "-std=c99", "-Wall", "-Werror", "main.c"], cwd=tmp_path)
    subprocess.check_call([tmp_path / "a.out"])
