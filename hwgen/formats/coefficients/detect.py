"""A coefficient file's format, told by its content, and the reader for each."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hwgen.formats.arrays import NPY_MAGIC
from hwgen.formats.coefficients import exported, json_file, layout, numpy_file, plain_text
from hwgen.formats.coefficients.reading import MAX_BYTES, MAX_NUMBERS, Options, Reading
from hwgen.formats.coefficients.sample_rate import stated_rate
from hwgen.formats.coefficients.source import c_array, c_source, hdl, hdl_source, pasted
from hwgen.formats.coefficients.tools import (
    ad9361,
    apo,
    coe,
    fcf,
    impulse,
    mat,
    matlab_header,
    mif,
    minidsp,
)
from hwgen.formats.signals.riff import WAV_MAGICS
from hwgen.formats.text import decode, read_bytes
from hwgen.support.errors import FileError

_MAX_CHARACTERS = 1 << 20

TITLES = {
    "coe": "Xilinx .coe",
    "fcf": "MATLAB .fcf",
    "matlab_header": "MATLAB C header",
    "mat": "MAT-file",
    "text": "CSV or plain text",
    "hex": "plain text",
    "binary": "plain text",
    "pasted": "pasted array",
    "npy": "NPY",
    "npz": "NPZ",
    "json": "JSON",
    "c": "C array",
    "cmsis": "CMSIS-DSP array",
    "minidsp": "coefficients by name",
    "apo": "Equalizer APO list",
    "hdl": "Verilog or VHDL",
    "mif": "Quartus .mif",
    "ftr": "AD9361 .ftr",
    "gnuradio": "GNU Radio filter file",
    "rew_impulse": "REW impulse response",
    "wav": "WAV impulse response",
}
ALIASES = {
    **dict.fromkeys(("xilinx", "xilinx_coe", "vivado"), "coe"),
    **dict.fromkeys(("matlab_fcf",), "fcf"),
    **dict.fromkeys(("fdatool", "fdacoefs", "matlab_c", "matlab_h"), "matlab_header"),
    **dict.fromkeys(("matlab_mat", "matfile"), "mat"),
    **dict.fromkeys(("csv", "tsv", "txt", "plain", "plain_text", "octave"), "text"),
    **dict.fromkeys(("python", "py", "m"), "pasted"),
    **dict.fromkeys(("h", "header", "c_header", "c_array", "cpp"), "c"),
    **dict.fromkeys(("cmsis_dsp", "arm"), "cmsis"),
    **dict.fromkeys(("rew", "rew_minidsp"), "minidsp"),
    **dict.fromkeys(("equalizer_apo", "equaliser_apo", "equalizerapo", "autoeq"), "apo"),
    **dict.fromkeys(("verilog", "systemverilog", "vhdl", "v", "vh", "sv", "svh", "vhd"), "hdl"),
    **dict.fromkeys(("hexadecimal", "readmemh"), "hex"),
    "readmemb": "binary",
    "quartus": "mif",
    "ad9361": "ftr",
    "gnu_radio": "gnuradio",
}
FAMILIES = {
    "matlab": ("fcf", "matlab_header", "mat", "pasted", "text"),
    "numpy": ("npy", "npz", "pasted", "text"),
}
"""Names for several formats, between which the content decides."""


def _read_apo(text: str, options: Options) -> Reading:
    found = apo.read_apo(text)
    design = {"sections": found.sections, "preamp_db": found.preamp_db}
    return Reading(design=design, steps=(f"preamp {found.preamp_db:g} dB",), notes=found.notes)


_BINARY_READERS: dict[str, Callable[[bytes, Options], Reading]] = {
    "npy": numpy_file.read_npy,
    "npz": numpy_file.read_npz,
    "mat": mat.read_mat,
    "wav": impulse.read_wav,
}
_TEXT_READERS: dict[str, Callable[[str, Options], Reading]] = {
    "coe": coe.read_coe,
    "fcf": fcf.read_fcf,
    "matlab_header": matlab_header.read_matlab_header,
    **dict.fromkeys(("text", "hex", "binary", "gnuradio"), plain_text.read_plain),
    "pasted": pasted.read_pasted,
    "json": json_file.read_json,
    **dict.fromkeys(("c", "cmsis"), c_array.read_c),
    "minidsp": minidsp.read_minidsp,
    "apo": _read_apo,
    "hdl": hdl.read_hdl,
    "mif": mif.read_mif,
    "ftr": ad9361.read_ftr,
    "rew_impulse": impulse.read_rew_impulse,
}
# The formats with the surest marks come first.
_MARKS: dict[str, Callable[[str], bool]] = {
    "coe": coe.looks_like_coe,
    "fcf": fcf.looks_like_fcf,
    "json": json_file.looks_like_json,
    "matlab_header": matlab_header.looks_like_matlab_header,
    "rew_impulse": impulse.looks_like_rew_impulse,
    "gnuradio": plain_text.looks_like_gnu_radio,
    "ftr": ad9361.looks_like_ftr,
    "mif": mif.looks_like_mif,
    "hdl": hdl_source.looks_like_hdl,
    "c": c_source.looks_like_c,
    "apo": apo.looks_like_apo,
    "minidsp": minidsp.looks_like_minidsp,
    "pasted": pasted.looks_like_pasted,
}
# A name that is asked for, and a format that goes by that name too.
_NARROWER = {
    *(("text", found) for found in ("pasted", "gnuradio", "rew_impulse")),
    *(("minidsp", found) for found in ("apo", "rew_impulse")),
    ("c", "matlab_header"),
    ("npy", "npz"),
}
_FOREIGN = {
    r"^ ?type: ?[\"']?(?:Biquad|BiquadCombo|Conv|DiffEq)\b": "is a CamillaDSP configuration, which"
    " hwgen does not read; give its filters as design.sections, such as"
    ' [{type = "peaking", frequency = 1000, gain_db = 3, q = 1}], with a sample_rate',
    r"^:00000001FF ?$": "is Intel HEX, which hwgen does not read; save the memory as a .mif file",
}


def detect(raw: bytes) -> str:
    if raw.startswith(NPY_MAGIC):
        return "npy"
    if raw.startswith((b"PK\3\4", b"PK\5\6")):
        return "npz"
    if raw.startswith(WAV_MAGICS):
        return "wav"
    if mat.looks_like_mat(raw):
        return "mat"
    text = _closed_up(_text_of(raw))
    if len(text) > _MAX_CHARACTERS or text.count("\n") > MAX_NUMBERS:
        raise FileError("holds far more text than a filter's coefficients; save them alone")
    return next((name for name, is_it in _MARKS.items() if is_it(text)), "text")


def read_file(path: Path, options: Options) -> Reading:
    try:
        return read_content(read_bytes(path, MAX_BYTES), options)
    except FileError as error:
        raise FileError(error.message, file=str(path)) from None


def read_content(raw: bytes, options: Options) -> Reading:
    found = detect(raw)
    format = _format(options.format, found)
    if format in _BINARY_READERS:
        return replace(_BINARY_READERS[format](raw, options), format=format)
    text = _text_of(raw)
    if "\0" in text or not text.strip():
        problem = "is in no format that hwgen reads" if text.strip() else "is empty"
        raise FileError(f"{problem}; save the coefficients as CSV, NPY or a MAT-file")
    closed = _closed_up(text)
    if format in ("text", "pasted", "minidsp"):
        _refuse_foreign(closed)
    facts = exported.facts_in(closed)
    # A table's tabs are separators, and may enclose empty cells.
    content = text if format in ("text", "gnuradio") else closed
    if facts and format in ("coe", "c", "text") and options.layout in (None, facts["layout"]):
        return replace(exported.read_export(content, format, facts, options), format=format)
    reading = _TEXT_READERS[format](content, options)
    if reading.kind == "fir":
        layout.checked([reading.design["taps"]])
    return replace(reading, format=format, sample_rate=reading.sample_rate or stated_rate(closed))


def _refuse_foreign(text: str) -> None:
    for mark, problem in _FOREIGN.items():
        if re.search(mark, text, re.M):
            raise FileError(problem)


def _text_of(raw: bytes) -> str:
    """Less the end mark of DOS, and the fences that come with text copied from Markdown."""
    return re.sub(r"\x1a|^```\w*$", "", decode(raw), flags=re.M)


def _closed_up(text: str) -> str:
    """With each run of blanks as one space, so that no pattern has to search through a run."""
    return re.sub(r"[^\S\n]+", " ", text)


def _format(asked: str | None, found: str) -> str:
    if asked in FAMILIES and found not in FAMILIES[asked]:
        raise FileError(f"looks like {TITLES[found]}, not a {asked} format; correct `format`")
    return found if asked is None or asked in FAMILIES or (asked, found) in _NARROWER else asked
