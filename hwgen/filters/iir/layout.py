"""A cascade as the words that are quantized, and the sizes that those words may have.

Every word of a core has its own binary point, so a power of two costs nothing. Numerators are
therefore made monic, which keeps (1, 2, 1) exact and zeros on the unit circle. What remains of the
gain is one real factor, and one numerator carries it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hwgen.dsp.iir.sections import log2_magnitude, spread_gain
from hwgen.dsp.iir.stability import has_margin, is_stable
from hwgen.dsp.quantize.precision import Fit, Precision
from hwgen.dsp.response import Floats, Response
from hwgen.filters.iir.section_forms import DIRECT, Form, Section
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, binary_point, word_of

TAPS, FEEDBACK = (0, 1, 2), (4, 5)
_NEARLY_WHOLE = 1e-12
_FLOAT_ERROR = 1e-13


@dataclass(frozen=True, eq=False)
class QuantizedCascade:
    """`sos` has all its scaling. `words` has each section's words before their power of two."""

    sos: Floats
    words: Floats
    forms: tuple[Form, ...]
    fit: Fit

    @property
    def size(self) -> tuple[int, int]:
        """The most bits and the most fractional bits of any words that share a binary point."""
        sizes = [
            word_of(row[list(group)])
            for form, row in zip(self.forms, self.words, strict=True)
            for group in point_groups(form)
        ]
        return max(bits for bits, _ in sizes), max(frac_bits for _, frac_bits in sizes)

    @property
    def sections(self) -> tuple[Section, ...]:
        """The words with their scaling, checked to give `sos` exactly."""
        sections = []
        for form, words, row in zip(self.forms, self.words.copy(), self.sos, strict=True):
            words[:3] *= np.abs(row[:3]).max() / np.abs(form.row(words)[:3]).max()
            if form.exact_row(words) != row.tolist():
                raise AssertionError(f"the words {words} are not the section {row}")
            sections.append(Section(form, tuple(words.tolist())))
        return tuple(sections)

    def spread(self) -> "QuantizedCascade":
        return replace(self, sos=spread_gain(self.sos))


def point_groups(form: Form) -> tuple[tuple[int, ...], ...]:
    """The words that share a binary point. Those of a difference form lie octaves apart."""
    if form.basis == "difference":
        return tuple((index,) for index in (*TAPS, *FEEDBACK))
    return TAPS, FEEDBACK


def size_of(words: Floats, group: Sequence[int], precision: Precision) -> Precision:
    """With its binary point set. Taps too large for a fixed one are shifted down until they fit."""
    values = words[list(group)].tolist()
    if group[0] in FEEDBACK:
        return replace(precision, frac_bits=precision.frac_bits_for(values))
    most = binary_point(values, precision.bits or MAX_COEFFICIENT_BITS)
    frac_bits = most if precision.frac_bits is None else min(most, precision.frac_bits)
    return replace(precision, frac_bits=frac_bits)


def round_words(form: Form, words: Floats, precision: Precision) -> Floats:
    """To `precision`, or shorter where the coefficients that follow would not fit a float."""
    rounded = words.copy()
    for group in point_groups(form):
        rounded[list(group)] = size_of(words, group, precision).round(words[list(group)])
    if form == DIRECT or form.exact_row(rounded):
        return rounded
    longest = max(word_of(rounded[list(group)])[0] for group in point_groups(form))
    if longest <= 2:
        return rounded
    shorter = Precision(bits=min(longest - 1, 26), max_digits=precision.max_digits)
    return round_words(form, rounded, shorter)


def _snapped(values: Floats) -> Floats:
    whole = np.round(values)
    return np.where(np.abs(values - whole) < _NEARLY_WHOLE, whole, values)


def _monic_taps(form: Form, numerator: Floats) -> tuple[Floats, float]:
    """The taps of the numerator over a factor that makes one of them whole, and that factor."""
    first, middle, last = numerator
    pivot = last if abs(last) > abs(first) * (1 + 1e-9) else first
    if abs(middle) > 4 * abs(pivot):
        pivot = middle
    taps = _snapped(np.array(form.taps_for(*_snapped(numerator / pivot))))
    if not taps[taps == np.round(taps)].any():
        largest = taps[np.abs(taps).argmax()]
        taps, pivot = _snapped(taps / largest), pivot * largest
    return taps, float(pivot)


def _zeros_at_ends(form: Form, numerator: Floats) -> list[Floats]:
    """For a zero at z = 1 and one at z = -1, the weights with which the taps add up to 0."""
    patterns = np.array(form.numerator(*np.eye(3)))
    return [
        np.asarray(powers @ patterns)
        for powers in (np.array([1, 1, 1]), np.array([1, -1, 1]))
        if abs(math.fsum(powers * numerator)) <= _FLOAT_ERROR * np.abs(numerator).sum()
    ]


class Layout:
    """Holds the ideal cascade as monic words, a power of two for each section, and a real gain."""

    def __init__(self, ideal: Floats, forms: Sequence[Form] | None = None) -> None:
        self.ideal, self.forms = ideal, tuple(forms or [DIRECT] * len(ideal))
        self.monic = ideal.copy()
        self.exponents = np.zeros((len(ideal), 1), dtype=int)
        self.gain = 1.0
        for index, (form, row) in enumerate(zip(self.forms, self.monic, strict=True)):
            row[:3], pivot = _monic_taps(form, row[:3])
            row[4:] = form.feedback_for(*row[4:])
            if form.gain_word is not None:
                pivot /= row[form.gain_word]
            self.gain, self.exponents[index] = math.frexp(self.gain * pivot)
        self.is_whole = self.monic == np.round(self.monic)
        self._zeros = [_zeros_at_ends(form, row[:3]) for form, row in self.pairs(ideal)]
        self.is_tied = np.zeros_like(self.is_whole)
        """A tap that follows from the others, so that a zero stays at z = 1 or -1."""
        for index, zeros in enumerate(self._zeros):
            sizes = abs(zeros[0]) * ~self.is_whole[index, :3] if zeros else np.zeros(3)
            if sizes.any():
                # Among equals the middle tap, which is the largest of a direct numerator.
                tap = min((k for k in (1, 0, 2) if sizes[k]), key=sizes.__getitem__)
                self.is_tied[index, tap] = True

    def tied(self, index: int, words: Floats) -> Floats:
        """A section's words, with the tied tap worked out. It is linear in them."""
        words = words.copy()
        for tap in np.flatnonzero(self.is_tied[index]):
            weights, words[tap] = self._zeros[index][0], 0
            words[tap] -= weights @ words[:3] / weights[tap]
        return words

    def rounded(self, index: int, words: Floats, precision: Precision) -> Floats:
        """If the tied tap would not fit the precision, the others are made shorter."""
        form = self.forms[index]
        plain = shorter = round_words(form, words, precision)
        if not self.is_tied[index].any():
            return plain
        for bits in range(max(word_of([tap])[0] for tap in plain[:3]), 1, -1):
            tied = self.tied(index, np.concatenate([shorter[:3], plain[3:]]))
            if np.array_equal(round_words(form, tied, precision), tied):
                return tied
            size = Precision(bits=bits, max_digits=precision.max_digits)
            shorter = round_words(form, words, size)
        return plain

    @cached_property
    def host(self) -> int:
        """The section that carries the gain: one that stays exact, else the least sensitive."""
        if exact := [index for index, whole in enumerate(self.is_whole) if whole[:3].all()]:
            return exact[0]
        response = Response.of_sos(self.ideal)
        peak = response.grid[[response.magnitudes.argmax()]]
        numerators = (np.array(form.numerator(*row[:3])) for form, row in self.pairs(self.monic))
        return int(np.argmax([log2_magnitude(b, peak)[0] for b in numerators]))

    def pairs(self, words: Floats) -> list[tuple[Form, Floats]]:
        return list(zip(self.forms, words, strict=True))

    def sos(self, words: Floats, factor: float) -> Floats:
        """`factor` scales the host. With a power of two the rows are exact, if they can be."""
        rows = [form.exact_row(row) or form.row(row) for form, row in self.pairs(words)]
        sos = np.array(rows, dtype=float)
        sos[:, :3] = np.ldexp(sos[:, :3], self.exponents)
        sos[self.host, :3] *= factor
        return sos

    def is_plausible(self, index: int, words: Floats) -> bool:
        """Whether a section looks stable and is not silent, with its zeros on the unit circle,
        or at z = 1 or -1, if the ideal's are."""
        form = self.forms[index]
        row = form.row(words)
        if not (any(row[:3]) and has_margin(*row[4:])):
            return False
        if any(math.fsum(weights * words[:3]) for weights in self._zeros[index]):
            return False
        return not _is_on_circle(form, self.monic[index]) or _is_on_circle(form, words)

    def is_sound(self, words: Floats) -> bool:
        """Whether, in exact arithmetic, every section is stable and its row fits floats."""
        rows = (form.exact_row(row) for form, row in self.pairs(words))
        return all(map(self.is_plausible, range(len(words)), words)) and all(
            row and is_stable(row[3:]) for row in rows
        )


def _is_on_circle(form: Form, words: Floats) -> bool:
    b0, b1, b2 = form.numerator(*words[:3])
    return bool(b0 == b2 and abs(b1) <= 2 * abs(b0))
