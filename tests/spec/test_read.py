import re

import pytest

import hwgen

TEXT = """# Süß
kind = "biquad"
sample_rate = "10 kHz"
[design]
order = 2
cutoff = "2 kHz"
"""
KEYS = {"kind": "biquad", "design": {"order": 2, "cutoff": 0.4}}


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding, ending):
    path = tmp_path / "lowpass.toml"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    core = hwgen.load(path)
    assert (core.name, core.spec.design.cutoff) == ("lowpass", (0.4,))


@pytest.mark.parametrize("cutoff", [2000, 2e3, "2 kHz", "2KHZ", "2000 hz", "0.002 MHz"])
def test_frequencies_in_any_spelling(cutoff):
    keys = {"kind": "Biquad", "sample_rate": 1e4, "design": {"order": 2, "cutoff": cutoff}}
    assert hwgen.load(keys).spec.design.cutoff == (0.4,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "biquads"}, "kind: there is no kind 'biquads'; did you mean 'biquad'?"),
        ({"kind": None}, "kind: missing; use one of: biquad"),
        ({"samplerate": 1}, "samplerate: unknown key; did you mean 'sample_rate'?"),
        ({"data": {"input_bit": 8}}, "data.input_bit: unknown key; did you mean 'input_bits'?"),
        ({"input_bits": 8}, "input_bits: is in the wrong table; move it under [data]"),
        ({"data": {"input_bits": True}}, "data.input_bits: expected an integer, got True"),
        ({"data": {"output_bits": "all"}}, "data.output_bits: expected an integer or 'full'"),
        ({"data": {"rounding": "up"}}, "data.rounding: expected 'floor', 'toward_zero'"),
        ({"data": {"max_error_lsb": float("nan")}}, "data.max_error_lsb: expected a finite"),
        ({"data": 16}, "data: expected a table"),
        ({"hardware": {"channels": 257}}, "hardware.channels: expected"),
        ({"hardware": {"structure": "direct"}}, "did you mean 'direct_form_1'?"),
        ({"design": {"order": 2, "cutoff": "2 kHz"}}, "design.cutoff: with no sample_rate"),
        ({"sample_rate": 0.5}, "design.cutoff: 0.4 Hz is not below Nyquist, 0.25 Hz"),
        ({"sample_rate": "48 mHz"}, "could be milli or mega"),
    ],
)
def test_errors_name_the_key_and_the_cure(change, message):
    with pytest.raises(hwgen.SpecError, match=re.escape(message)):
        hwgen.load({**KEYS, **change})


def test_errors_name_the_file(tmp_path):
    path = tmp_path / "bad.toml"
    for text in (None, "kind = biquad", 'kind = "iir"'):
        if text:
            path.write_text(text)
        with pytest.raises(hwgen.SpecError, match=r"bad\.toml: "):
            hwgen.load(path)
