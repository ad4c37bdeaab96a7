"""From the codes of the output port to the numbers of a file. No bit is lost unless asked."""

import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hwgen.fixed.arithmetic import Codes, Overflow, Rounding, drop_bits, fit
from hwgen.fixed.format import Format, frac_bits_of
from hwgen.formats.signals.signal import Block, WavCoding
from hwgen.formats.signals.write import Target, container_of
from hwgen.run.input_scale import Input
from hwgen.run.options import Options, OutputScale
from hwgen.run.rates import input_rate
from hwgen.support.errors import FileError

if TYPE_CHECKING:
    from hwgen.core import Core

_PCM = [WavCoding(False, bits) for bits in (16, 24, 32)]
_FLOATS = [WavCoding(True, 32), WavCoding(True, 64)]


class Output:
    def __init__(
        self, path: Path, core: "Core", source: Input, options: Options, ratio: Fraction
    ) -> None:
        """`ratio` is the outputs for each input."""
        self._path, self._port, self._input_port = path, core.output, core.input
        self._packing = packing = core.outlet
        self.container = container_of(path)
        self.scale = options.output_scale or self._default_scale(source)
        if self.scale == "codes":
            self._port = packing.port
        self._word = self._word_in_file()
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.clipped = 0
        """By a PCM format that the user chose, and that has less range than the output."""
        signal = source.signal
        rate = input_rate(core, signal, options)
        rate = rate and float(Fraction(rate) * ratio)
        coding = None
        if self.container == "WAV":
            is_measured = not options.rate and (signal.rate or signal.rate_of_time_column)
            if rate and rate % 1 and (ratio != 1 or is_measured):
                self.notes.append(
                    f"the output's rate is {rate:.9g} Hz, and a WAV holds whole hertz"
                )
                rate = float(round(rate))
            if not (rate and rate % 1 == 0 and rate < 2**31):
                raise self._error("needs a sample rate in whole hertz; add --rate, or write .csv")
            coding = self._wav_coding(signal.coding, options)
        elif options.wav_format:
            raise self._error("is no WAV file; leave out --wav-format")
        elif self.container == "NPY":
            self._require_npy_holds()
        is_alike = core.inlet.parts == packing.parts
        # An array keeps its form. Complex floats must hold the codes.
        has_columns = signal.container == "NPY" and is_alike and not signal.is_complex
        is_complex = packing.is_complex and self.container == "NPY" and not has_columns
        is_complex = is_complex and self._holds(_FLOATS[-1])
        if packing.is_complex and not is_complex:
            self.notes.append("each pair of columns or channels is I and Q")
        self.target = Target(
            path=path,
            channels=source.as_read.channels * packing.parts,
            is_complex=is_complex,
            frames=math.ceil(signal.frames * ratio),
            is_integer=not coding.is_float if coding else self.scale == "codes",
            coding=coding,
            rate=rate,
            speakers=signal.speakers if is_alike else None,
            names=signal.names if is_alike else (),
            is_flat=signal.is_flat or (is_complex and signal.container != "NPY"),
        )

    def _default_scale(self, source: Input) -> OutputScale:
        if self.container == "WAV":
            is_bare_codes = source.scale == "codes" and not source.signal.coding
            return "full-scale" if is_bare_codes else source.scale
        is_pcm = source.signal.coding and source.signal.is_integer
        return "codes" if is_pcm and source.scale == "full-scale" else source.scale

    def _word_in_file(self) -> Format:
        """The output's word, with the binary point that it has in the file."""
        port, into = self._port, self._input_port
        frac_bits = {
            "codes": 0,
            "values": port.frac_bits,
            "full-scale": port.frac_bits - frac_bits_of(into.full_scale),
            "fit": port.bits - port.signed,
        }
        return replace(port, frac_bits=frac_bits[self.scale])

    @property
    def numbers(self) -> str:
        if self.target.is_complex:
            return "complex numbers"
        return str(self.target.coding or ("integers" if self.target.is_integer else "reals"))

    @property
    def rule(self) -> str:
        bits = self._port.bits
        if self.scale == "codes":
            rule = f"the numbers are the codes of the {bits}-bit output"
            name = self._packing.port_format.replace("_", " ")
            return rule if name == "signed" else f"{rule} ({name})"
        if self.scale == "values":
            return f"the numbers are the values of the {bits}-bit output"
        if self.scale == "full-scale":
            return f"full scale is that of the input, so the {bits}-bit output keeps its gain"
        change = 20 * math.log10(self._input_port.full_scale / self._port.full_scale)
        return f"full scale is that of the {bits}-bit output: {change:+.2f} dB against the input's"

    def _error(self, message: str) -> FileError:
        return FileError(message, file=str(self._path))

    def _require_npy_holds(self) -> None:
        bits = self._port.bits
        if self._port.max_code >= 1 << 63:
            raise self._error(f"cannot hold samples of {bits} bits; write a .csv file")
        if self.scale != "codes" and not self._holds(_FLOATS[-1]):
            raise self._error(f"float64 cannot hold {bits} bits; add --output-scale codes")

    def _pcm_word(self, coding: WavCoding) -> Format:
        return Format(bits=coding.bits, frac_bits=0 if self.scale == "codes" else coding.bits - 1)

    def _holds(self, coding: WavCoding) -> bool:
        word = self._word
        if not coding.is_float:
            pcm = self._pcm_word(coding)
            return word.frac_bits <= pcm.frac_bits and word.full_scale <= pcm.full_scale
        limits, digits = np.finfo(f"float{coding.bits}"), word.bits - word.signed
        is_in_range = limits.minexp <= -word.frac_bits < limits.maxexp - digits
        return bool(is_in_range and digits <= limits.nmant + 1)

    def _wav_coding(self, given: WavCoding | None, options: Options) -> WavCoding:
        bits = self._port.bits
        if name := options.wav_format:
            coding = WavCoding(name.startswith("float"), int(name.lstrip("pcmfloat")))
            if not self._holds(coding):
                self.warnings.append(
                    f"{coding} does not hold every {bits}-bit output, so {self._path} is rounded"
                    " or clipped and is not bit-true"
                )
            return coding
        choices = _FLOATS if given and given.is_float else _PCM + _FLOATS
        choices = [each for each in choices if not given or each.is_float or each.bits > given.bits]
        holding = [each for each in ([given] if given else []) + choices if self._holds(each)]
        if not holding:
            raise self._error(
                f"no WAV format holds {bits} bits; write a .csv file, or round with --wav-format"
            )
        coding = holding[0]
        if coding.is_float and self._word.full_scale > 1 and self.scale != "codes":
            self.notes.append(
                f"the output can reach {float(self._word.full_scale):g} times a WAV's full scale,"
                f" which {coding} keeps; --output-scale fit scales it down for PCM"
            )
        elif given and coding != given:
            self.notes.append(
                f"{given} would lose bits of the {bits}-bit output, so it is {coding}"
            )
        return coding

    def converted(self, words: Codes) -> Block:
        """`words` are frames by channels."""
        packing = self._packing
        fields = packing.split(words) if self.scale == "codes" else packing.unpack(words)
        codes = fields[..., : packing.parts].reshape(len(words), -1)
        coding, frac_bits = self.target.coding, self._word.frac_bits
        if coding and not coding.is_float:
            return self._as_pcm(codes, coding)
        if self.target.is_integer:
            return codes
        if self.container == "text" and not self._holds(_FLOATS[-1]):
            return np.asarray(np.frompyfunc(_exact_decimal, 2, 1)(codes.astype(object), frac_bits))
        values: Block = np.ldexp(codes.astype(float), -frac_bits)
        return values

    def _as_pcm(self, codes: Codes, coding: WavCoding) -> Block:
        pcm = self._pcm_word(coding)
        shift = pcm.frac_bits - self._word.frac_bits
        if self._port.bits + abs(shift) > 62:
            codes = codes.astype(object)
        codes = codes << shift if shift >= 0 else drop_bits(codes, -shift, Rounding.HALF_EVEN)
        fitted = fit(codes, pcm, Overflow.SATURATE)
        self.clipped += int(np.count_nonzero(fitted != codes))
        return fitted


def _exact_decimal(code: int, frac_bits: int) -> str:
    """Always with a point, so that it reads back as a value."""
    if frac_bits <= 0:
        return f"{code << -frac_bits}.0"
    whole, _, fraction = f"{Decimal(f'{code * 5**frac_bits}e-{frac_bits}'):f}".partition(".")
    return f"{whole}.{fraction.rstrip('0') or '0'}"
