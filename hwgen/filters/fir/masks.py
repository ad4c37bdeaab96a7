"""The masks that only an FIR filter takes: from `bands`, and those of a `response`."""

from typing import Literal

from hwgen.dsp.gain_curve import GainCurve
from hwgen.dsp.mask import Mask, Phase
from hwgen.dsp.response import Band
from hwgen.filters.common.response_keys import LEVEL_KEYS, MASK_KEYS, ResponseKeys
from hwgen.filters.fir.band_keys import BandKeys
from hwgen.support.errors import SpecError


def mask_of_bands(keys: ResponseKeys, bands: tuple[BandKeys, ...], phase: Phase) -> Mask:
    keys.refuse(("band", "cutoff", *MASK_KEYS, *LEVEL_KEYS), "beside bands")
    passbands = [band for band in bands if band.ripple_db]
    if phase == "hilbert" and passbands[0].start == 0:
        raise SpecError(
            "a Hilbert transformer has no gain at zero; start its passband above 0", "design.bands"
        )
    return Mask(
        passbands=tuple(band.band for band in passbands),
        stopbands=tuple(band.band for band in bands if band.attenuation_db),
        stopband_deviation=10 ** (-max(band.attenuation_db or 0 for band in bands) / 20),
        ripple_db=min(band.ripple_db or 0 for band in passbands),
        gain=None if keys.gain == "free" else keys.gain,
        curves=tuple(band.curve(phase == "differentiator") for band in passbands),
        band_limits_db=tuple(band.ripple_db or band.attenuation_db or 0 for band in bands),
        phase=phase,
    )


def mask_of_response(keys: ResponseKeys, response: Literal["hilbert", "differentiator"]) -> Mask:
    keys.refuse(("band", "cutoff"), f'with response = "{response}"')
    passband = _passband(keys, response)
    if len(keys.given("ripple_db", "passband_deviation")) != 1:
        raise SpecError(
            f'response = "{response}" needs either ripple_db or passband_deviation; give one',
            "design.ripple_db",
        )
    levels = ("attenuation_db", "stopband_deviation")
    if keys.stopband is None:
        keys.refuse(levels, "without stopband")
    elif len(keys.given(*levels)) != 1:
        raise SpecError(
            "a stopband needs either attenuation_db or stopband_deviation; give one",
            "design.attenuation_db",
        )
    return Mask(
        passbands=(passband,),
        stopbands=_stopbands(keys.stopband or (), passband),
        stopband_deviation=keys.stopband_deviation or 10 ** (-(keys.attenuation_db or 0) / 20),
        ripple_db=keys.ripple_db,
        passband_deviation=keys.passband_deviation,
        gain=None if keys.gain == "free" else keys.gain,
        curves=(GainCurve(is_derivative=response == "differentiator"),),
        phase=response,
    )


def _passband(keys: ResponseKeys, response: str) -> Band:
    edges = keys.passband or ()
    if response == "differentiator" and len(edges) == 1:
        return 0.0, edges[0]
    if len(edges) == 2 and edges[0] < edges[1]:
        return edges[0], edges[1]
    wanted = "a pair of frequencies, [low, high]"
    if response == "differentiator":
        wanted = f"its highest frequency, or {wanted}"
    raise SpecError(f'response = "{response}" needs a passband; give {wanted}', "design.passband")


def _stopbands(edges: tuple[float, ...], passband: Band) -> tuple[Band, ...]:
    below = [(0.0, edge) for edge in edges if edge < passband[0]]
    above = [(edge, 1.0) for edge in edges if edge > passband[1]]
    if len(below) > 1 or len(above) > 1 or len(below + above) < len(edges):
        raise SpecError(
            "give one edge above the passband, one below it, or one on each side", "design.stopband"
        )
    return (*below, *above)
