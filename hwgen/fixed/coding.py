"""How the bits on a port stand for a sample. Inside a filter every word is a plain number."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from hwgen.fixed.arithmetic import Codes, code_dtype
from hwgen.fixed.format import Format


@dataclass(frozen=True, kw_only=True)
class _Bipolar(Format):
    @property
    def full_scale(self) -> Fraction:
        return Fraction(1)


PDM_SAMPLE: Format = _Bipolar(bits=2, frac_bits=0, limits=(-1, 1))
"""A sample is -1 or +1. A delay line also holds 0, from a reset until it has filled."""


class Coding(StrEnum):
    PLAIN = "plain"
    """The code on the port is the number, signed or unsigned."""
    OFFSET_BINARY = "offset_binary"
    PDM = "pdm"

    def port(self, sample: Format) -> Format:
        """Return the format of the codes on the port."""
        if self is Coding.PLAIN:
            return sample.whole
        return Format(bits=1 if self is Coding.PDM else sample.bits, frac_bits=0, signed=False)

    def affine(self, sample: Format) -> tuple[int, int]:
        """Return the scale and the offset that turn a code on the port into the number."""
        if self is Coding.PDM:
            return 2, -1
        return 1, sample.whole.min_code if self is Coding.OFFSET_BINARY else 0

    def decoded(self, codes: Codes, sample: Format) -> Codes:
        if self is Coding.PLAIN:
            return codes
        scale, offset = self.affine(sample)
        numbers: Codes = _roomy(codes, sample) * scale + offset
        return numbers.astype(code_dtype(sample))

    def encoded(self, numbers: Codes, sample: Format) -> Codes:
        if self is Coding.PLAIN:
            return numbers
        scale, offset = self.affine(sample)
        codes: Codes = (_roomy(numbers, sample) - offset) // scale
        return codes.astype(code_dtype(self.port(sample)))


def _roomy(codes: Codes, sample: Format) -> Codes:
    return codes.astype(object if sample.bits > 62 else "int64")
