"""The small C functions that the expressions call. A file gets only those that it uses."""

import re

from hwgen.cmodel.layout import Layout

PORTABLE_MACRO = "HWGEN_NO_INT128"

# In each table a function comes after those that it calls. STORED is the core's public wide type.
_NARROW = """
// C leaves the plain cast to the compiler. This costs nothing, and is the same everywhere.
static inline int64_t to_signed(uint64_t a) {
    return a <= (uint64_t)INT64_MAX ? (int64_t)a : -(int64_t)~a - 1;
}

// The same holds for shifting a negative value.
static inline int64_t floor_shift(int64_t a, int count) {
    return a < 0 ? ~(~a >> count) : a >> count;
}
"""

_INT128 = """
static inline wide wide_load(STORED a) { return (wide)a.limb[1] << 64 | a.limb[0]; }

static inline STORED wide_store(wide a) {
    const STORED result = {{(uint64_t)a, (uint64_t)(a >> 64)}};
    return result;
}

static inline wide wide_from(int64_t a) { return (wide)a; }

static inline int64_t wide_low(wide a) { return to_signed((uint64_t)a); }

static inline wide wide_add(wide a, wide b) { return a + b; }

static inline wide wide_multiply(wide a, wide b) { return a * b; }

static inline wide wide_product(int64_t a, int64_t b) { return (wide)((signed_wide)a * b); }

static inline wide wide_and(wide a, wide b) { return a & b; }

static inline int wide_less(wide a, wide b) {
    const wide sign = (wide)1 << 127;
    return (a ^ sign) < (b ^ sign);
}

static inline wide wide_floor_shift(wide a, int count) {
    const signed_wide value = a <= ~(wide)0 >> 1 ? (signed_wide)a : -(signed_wide)~a - 1;
    return (wide)(value < 0 ? ~(~value >> count) : value >> count);
}
"""

_PORTABLE = """
static inline wide wide_load(STORED a) { return a; }

static inline STORED wide_store(wide a) { return a; }

static inline wide wide_from(int64_t a) {
    wide result;
    result.limb[0] = (uint64_t)a;
    for (int i = 1; i < LIMBS; i++) result.limb[i] = a < 0 ? UINT64_MAX : 0u;
    return result;
}

static inline int64_t wide_low(wide a) { return to_signed(a.limb[0]); }

static wide wide_add(wide a, wide b) {
    uint64_t carry = 0;
    for (int i = 0; i < LIMBS; i++) {
        const uint64_t partial = a.limb[i] + carry;
        a.limb[i] = partial + b.limb[i];
        carry = partial < carry || a.limb[i] < partial;
    }
    return a;
}

// Long multiplication in 32-bit digits, whose products fit in a limb with both carries.
static wide wide_multiply(wide a, wide b) {
    uint32_t digit[2 * LIMBS] = {0};
    for (int i = 0; i < 2 * LIMBS; i++) {
        const uint64_t factor = (uint32_t)(b.limb[i / 2] >> (i % 2 * 32));
        uint64_t carry = 0;
        for (int j = 0; factor && i + j < 2 * LIMBS; j++) {
            carry += factor * (uint32_t)(a.limb[j / 2] >> (j % 2 * 32)) + digit[i + j];
            digit[i + j] = (uint32_t)carry;
            carry >>= 32;
        }
    }
    for (int i = 0; i < LIMBS; i++) a.limb[i] = (uint64_t)digit[2 * i + 1] << 32 | digit[2 * i];
    return a;
}

static wide wide_product(int64_t a, int64_t b) { return wide_multiply(wide_from(a), wide_from(b)); }

static inline wide wide_and(wide a, wide b) {
    for (int i = 0; i < LIMBS; i++) a.limb[i] &= b.limb[i];
    return a;
}

static int wide_less(wide a, wide b) {
    int i = LIMBS - 1;
    if (a.limb[i] != b.limb[i]) return to_signed(a.limb[i]) < to_signed(b.limb[i]);
    while (i > 0 && a.limb[i] == b.limb[i]) i--;
    return a.limb[i] < b.limb[i];
}

static wide wide_floor_shift(wide a, int count) {
    const uint64_t sign = a.limb[LIMBS - 1] >> 63 ? UINT64_MAX : 0u;
    const int limbs = count / 64, bits = count % 64;
    for (int i = 0; i < LIMBS; i++) {
        const uint64_t low = i + limbs < LIMBS ? a.limb[i + limbs] : sign;
        const uint64_t high = i + limbs + 1 < LIMBS ? a.limb[i + limbs + 1] : sign;
        a.limb[i] = bits ? low >> bits | high << (64 - bits) : low;
    }
    return a;
}
"""


def support_for(code: str, layout: Layout) -> str:
    """What must stand before `code`."""
    wide = ""
    if layout.limbs > 1:
        wide = f"enum {{ LIMBS = {layout.limbs} }};\ntypedef STORED wide;\n\n"
        wide += _called(_PORTABLE, code)
    if layout.limbs == 2:
        wide = (
            f"#if defined(__SIZEOF_INT128__) && !defined({PORTABLE_MACRO})\n\n"
            "__extension__ typedef __int128 signed_wide;\n"
            f"__extension__ typedef unsigned __int128 wide;\n\n{_called(_INT128, code)}"
            f"#else\n\n{wide}#endif\n\n"
        )
    return _called(_NARROW, wide + code) + wide.replace("STORED", layout.wide_type)


def _called(table: str, code: str) -> str:
    functions = re.findall(r"(?s)((?://[^\n]*\n)?static [\w ]+ (\w+)\(.*?})\n(?=\n|$)", table)
    kept = ""
    for text, name in reversed(functions):
        if re.search(rf"\b{name}\(", kept + code):
            kept = f"{text}\n\n{kept}"
    return kept
