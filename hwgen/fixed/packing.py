"""Several values in one word of a stream: the parts of a complex sample, and what goes with it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from hwgen.fixed.arithmetic import Codes, Overflow, checked_codes, code_dtype, fit
from hwgen.fixed.coding import Coding
from hwgen.fixed.format import Format

_FLOAT_BITS = 53


@dataclass(frozen=True)
class Packing:
    """From bit 0: the real part, any imaginary part, then the extras, each padded to bytes.

    `pack`, `unpack` and `data` deal in plain numbers. A user gives and gets the codes on the port.
    """

    part: Format
    is_complex: bool = False
    extras: tuple[tuple[str, Format], ...] = ()
    """Named values that leave on m_axis_tuser."""
    coding: Coding = Coding.PLAIN
    """Of the sample's parts."""

    @property
    def port(self) -> Format:
        """The codes of one part, as they are on the port."""
        return self.coding.port(self.part)

    @property
    def port_format(self) -> str:
        """Its name in a spec."""
        if self.coding is not Coding.PLAIN:
            return self.coding.value
        return "signed" if self.part.signed else "unsigned"

    @property
    def parts(self) -> int:
        return 1 + self.is_complex

    @property
    def fields(self) -> tuple[Format, ...]:
        return (self.port,) * self.parts + tuple(format for _, format in self.extras)

    @property
    def is_packed(self) -> bool:
        """Whether the word holds several values."""
        return self.is_complex or bool(self.extras)

    @property
    def is_sample(self) -> bool:
        """Whether the word is the sample, as a plain number."""
        return not self.is_packed and self.coding is Coding.PLAIN

    @cached_property
    def places(self) -> tuple[int, ...]:
        """The lowest bit of each field, and then the width of them all."""
        return (0, *accumulate(field.padded_bits for field in self.fields))

    @property
    def data_bits(self) -> int:
        """The width of tdata."""
        return self.places[self.parts]

    @property
    def user_bits(self) -> int:
        return self.places[-1] - self.data_bits

    @property
    def word(self) -> Format:
        return Format(bits=self.places[-1], frac_bits=0) if self.is_packed else self.port

    def pack(self, columns: Codes) -> Codes:
        """Words, from numbers whose last axis is the fields."""
        return self._joined(self._recoded(columns, self.coding.encoded))

    def unpack(self, words: Codes) -> Codes:
        """A new last axis holds the fields, as numbers."""
        return self._recoded(self.split(words), self.coding.decoded)

    def _recoded(self, columns: Codes, change: Callable[[Codes, Format], Codes]) -> Codes:
        if self.coding is Coding.PLAIN:
            return columns
        parts, extras = np.split(columns, [self.parts], axis=-1)
        changed = change(parts, self.part)
        return np.concatenate([changed, extras], axis=-1) if self.extras else changed

    def _joined(self, columns: Codes) -> Codes:
        if not self.is_packed:
            return columns[..., 0]
        columns = columns.astype(np.int64 if self.word.bits < 63 else object)
        words = np.zeros_like(columns[..., 0])
        for k, (field, place) in enumerate(zip(self.fields, self.places, strict=False)):
            words += (columns[..., k] & (1 << field.padded_bits) - 1) << place
        return fit(words, self.word, Overflow.WRAP).astype(code_dtype(self.word))

    def split(self, words: Codes) -> Codes:
        """A new last axis holds the fields, as on the port. Their padding is not read."""
        if not self.is_packed:
            return words[..., None]
        words = words.astype(np.int64 if self.word.bits < 63 else object)
        fields = zip(self.fields, self.places, strict=False)
        columns = [fit(words >> place, field, Overflow.WRAP) for field, place in fields]
        return np.stack(columns, axis=-1).astype(np.result_type(*map(code_dtype, self.fields)))

    def data(self, words: Codes) -> Codes:
        """As a reference has them: flat if real, and in two columns if complex."""
        columns = self.unpack(words)
        return columns[:, :2] if self.is_complex else columns[:, 0]

    def extras_in(self, words: Codes) -> dict[str, Codes]:
        columns = self.unpack(words).T[self.parts :] if self.extras else ()
        return {name: codes for (name, _), codes in zip(self.extras, columns, strict=True)}

    def spread(self, x: Codes) -> Codes:
        """Input words from a test signal. One that is flat serves both parts, at other times."""
        if x.ndim == 1:
            x = np.column_stack([x, np.roll(x, len(x) // 2 | 1)]) if self.is_complex else x[:, None]
        return self.pack(self._possible(x))

    def _possible(self, columns: Codes) -> Codes:
        """Test signals are made for signed words. The nearest that PDM has to 0 is 1010..."""
        if self.coding is Coding.PDM:
            idle = 1 - 2 * (np.arange(len(columns)) % 2)
            return np.where(columns == 0, idle[:, None], np.where(columns > 0, 1, -1))
        if self.part.signed:
            return columns
        roomy = columns.astype(object) if self.part.bits > 62 else columns
        return fit(roomy, self.part, Overflow.WRAP).astype(code_dtype(self.part))

    def checked(self, x: ArrayLike) -> Codes:
        """Input words from what a user gives."""
        if not self.is_complex:
            return checked_codes(x, self.port, "the input")
        given = np.asarray(x)
        if given.ndim == 1 and (given.dtype.kind == "c" or not given.size):
            x = given = np.column_stack([given.real, given.imag]).astype(float)
            if np.abs(given).max(initial=0) > 2.0**_FLOAT_BITS:
                raise ValueError("complex floats lose bits of such codes; give two integer columns")
        if given.ndim != 2 or given.shape[1] != 2 or given.dtype.kind == "c":
            raise TypeError(
                "this core takes complex samples: a flat complex array of whole numbers, or"
                f" integers of the shape (n, 2); got {given.dtype} of the shape {given.shape}."
                " For a real signal, add 0j"
            )
        return self._joined(checked_codes(x, self.port, "the input"))

    def shown(self, words: Codes, in_columns: bool = False) -> Codes:
        """The samples for a user. They are complex numbers, unless floats would lose bits."""
        columns = self.split(words)
        data = columns[:, :2] if self.is_complex else columns[:, 0]
        if not self.is_complex or in_columns or self.part.bits > _FLOAT_BITS:
            return data
        return data[:, 0] + 1j * data[:, 1]

    def text(self, word: int) -> str:
        """For a message. The padding is read too, so that a fault in it shows."""
        if not self.is_packed:
            return str(word)
        words = (Format(bits=f.padded_bits, frac_bits=0, signed=f.signed) for f in self.fields)
        fields = zip(words, self.places, strict=False)
        codes = [fit(int(word) >> place, field, Overflow.WRAP) for field, place in fields]
        extras = zip(self.extras, codes[self.parts :], strict=True)
        sample = f"{codes[0]}{codes[1]:+}j" if self.is_complex else str(codes[0])
        return sample + "".join(f" with {name} {code}" for (name, _), code in extras)
