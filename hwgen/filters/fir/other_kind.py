"""The kind to offer for a mask that needs too many taps."""

from dataclasses import replace

from hwgen.dsp.iir.least_order import is_reachable
from hwgen.dsp.mask import Mask
from hwgen.filters.common.response_keys import MASK_KEYS
from hwgen.filters.fir.keys import FirKeys
from hwgen.filters.registry import find_kind
from hwgen.spec.read import parse_table
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError

_LEVELS = {"ripple_db", "attenuation_db"}
_OF_A_BIQUAD = {"band", "gain", *MASK_KEYS, *_LEVELS}
_OF_A_RESAMPLER = {"band", "passband", "stopband", "interpolate", "decimate", *_LEVELS}


def other_kind(spec: Spec[FirKeys], mask: Mask) -> str:
    """The first cure of the error, which is empty if no other kind takes the spec as it stands.

    The sample rate of `spec` is the higher one.
    """
    keys = spec.design
    if spec.hardware.structure != "auto" or spec.hardware.reloadable:
        return ""
    if _suits_a_biquad(spec, mask):
        return 'use kind = "biquad", whose phase is not linear, or '
    if _suits_a_resampler(spec):
        replaced = " and ".join(keys.given("band", "interpolate", "decimate"))
        ratio = f"ratio = [{keys.interpolate}, {keys.decimate}]"
        return f'use kind = "resampler" with {ratio} in place of {replaced}, or '
    return ""


def _suits_a_biquad(spec: Spec[FirKeys], mask: Mask) -> bool:
    has_other_keys = spec.design.model_fields_set - _OF_A_BIQUAD
    if has_other_keys or spec.data.output is None:
        return False
    return is_reachable("elliptic", mask, spec.design.band)


def _suits_a_resampler(spec: Spec[FirKeys]) -> bool:
    keys, given = spec.design, spec.design.model_fields_set
    # With no sample rate, the two kinds take frequencies as fractions of different rates.
    if not (spec.sample_rate and keys.band == "lowpass" and _LEVELS <= given <= _OF_A_RESAMPLER):
        return False
    rate = spec.sample_rate / keys.interpolate
    design = {
        "ratio": [keys.interpolate, keys.decimate],
        **{key: keys.edges(key)[0] * spec.sample_rate / 2 for key in ("passband", "stopband")},
        **{key: getattr(keys, key) for key in _LEVELS},
    }
    resampler = find_kind("resampler")
    try:
        table = parse_table(resampler.design, design, "design", rate)
        return resampler.is_within_reach(replace(spec, sample_rate=rate, design=table))
    except SpecError:
        return False
