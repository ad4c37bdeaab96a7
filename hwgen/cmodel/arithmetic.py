"""C expressions for the same few operations on int64_t and on wide words.

Both work modulo their word, in unsigned types, so no input leads to undefined behaviour.
"""

import re
from collections.abc import Sequence

from hwgen.cmodel.layout import LIMB_BITS, Layout

_MODULUS = 1 << LIMB_BITS
Terms = Sequence[tuple[str, int]]


def _fits_a_limb(value: int) -> bool:
    return abs(value) < _MODULUS // 2


class Narrow:
    type = "int64_t"

    def constant(self, value: int) -> str:
        if _fits_a_limb(value):
            return str(value)
        return f"to_signed({value % _MODULUS}u)"

    def initialiser(self, value: int) -> str:
        return f"{value % _MODULUS}u"

    def linear(self, terms: Terms, constant: int = 0) -> str:
        if not terms:
            return self.constant(constant)
        if len(terms) == 1 and terms[0][1] == 1 and not constant:
            return terms[0][0]
        parts = [
            (
                f"(uint64_t){value}"
                + (f" * {abs(weight) % _MODULUS}u" if abs(weight) != 1 else ""),
                weight,
            )
            for value, weight in terms
        ]
        parts += [(f"{abs(constant) % _MODULUS}u", constant)] if constant != 0 else []
        text = "".join(f" {'-' if sign < 0 else '+'} {part}" for part, sign in parts)
        return f"to_signed({text[3:] if parts[0][1] >= 0 else '0u' + text})"

    def product(self, left: str, right: str) -> str:
        return f"to_signed((uint64_t){left} * (uint64_t){right})"

    def floor_shift(self, value: str, count: int) -> str:
        return f"floor_shift({value}, {count})" if count else value

    def low_bits(self, value: str, count: int) -> str:
        return f"({value} & {(1 << count) - 1:#x})"

    def less(self, left: str, right: str) -> str:
        return f"({left} < {right})"

    def of_narrow(self, value: str) -> str:
        return value

    def of_wide(self, value: str) -> str:
        return f"wide_low({value})"


class Wide:
    type = "wide"

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._constants: dict[int, str] = {}

    def definitions(self) -> list[str]:
        """Of the constants that the expressions so far refer to."""
        return [
            f"static const {self._layout.wide_type} {name} = {self.initialiser(value)};"
            for value, name in self._constants.items()
        ]

    def constant(self, value: int) -> str:
        if _fits_a_limb(value):
            return f"wide_from({value})"
        return f"wide_load({self._constants.setdefault(value, f'constant{len(self._constants)}')})"

    def initialiser(self, value: int) -> str:
        limbs = (value >> (LIMB_BITS * place) for place in range(self._layout.limbs))
        return "{{" + ", ".join(f"{limb % _MODULUS:#x}u" for limb in limbs) + "}}"

    def linear(self, terms: Terms, constant: int = 0) -> str:
        parts = [
            value if weight == 1 else self.product(value, self.constant(weight))
            for value, weight in terms
        ]
        return _total([*parts, self.constant(constant)] if constant or not parts else parts)

    def product(self, left: str, right: str) -> str:
        if narrow := re.fullmatch(
            r"wide_from\(([^()]+)\) wide_from\(([^()]+)\)", f"{left} {right}"
        ):
            # One instruction on a 64-bit machine, where the general product takes three.
            return f"wide_product({narrow[1]}, {narrow[2]})"
        return f"wide_multiply({left}, {right})"

    def floor_shift(self, value: str, count: int) -> str:
        return f"wide_floor_shift({value}, {count})" if count else value

    def low_bits(self, value: str, count: int) -> str:
        return f"wide_and({value}, {self.constant((1 << count) - 1)})"

    def less(self, left: str, right: str) -> str:
        return f"wide_less({left}, {right})"

    def of_narrow(self, value: str) -> str:
        return f"wide_from({value})"

    def of_wide(self, value: str) -> str:
        return value


def _total(parts: list[str]) -> str:
    """A balanced tree, because compilers limit how deep brackets nest."""
    half = len(parts) // 2
    return f"wide_add({_total(parts[:half])}, {_total(parts[half:])})" if half else parts[0]


Arithmetic = Narrow | Wide
