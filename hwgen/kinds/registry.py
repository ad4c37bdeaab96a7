"""The kinds by name. Listing them imports none, so that the command line starts quickly."""

from importlib import import_module, resources
from typing import TYPE_CHECKING, Any

from hwgen.errors import SpecError
from hwgen.spec.suggest import nearest

if TYPE_CHECKING:
    from hwgen.kinds.kind import Kind

SUMMARIES = {
    "biquad": "a recursive filter in second-order sections: the fewest adders for a sharp edge",
    "fir": "a finite impulse response: linear phase, and exact on request",
    "lattice": "a wave digital filter: one short multiplier a pole, and nearly linear phase",
    "farrow": "a fractional delay that can change on every sample",
    "iir_delay": "a recursive fractional delay: a wide band with fewer taps than a Farrow filter",
    "variable_fir": "a linear-phase filter whose band edges can move on every sample",
    "variable_notch": "a linear-phase filter with movable notches in its stopband",
    "nth_band": "a recursive decimator or interpolator: the fewest adders for a change of rate",
    "resampler": "a change of sample rate by any ratio, exact or set at run time",
    "cic": "a change of sample rate by a large whole factor, with a few adders",
    "allpass_delay": "a fractional delay, fixed or tunable, with a magnitude of exactly 1",
    "complex_iir": "an I/Q band-pass or band-stop, whose centre and width can move at run time",
    "adaptive_notch": "an I/Q notch that finds a tone, follows it and puts out its frequency",
    "step_adaptive": "a smoothing low-pass that widens at a step, so that edges stay sharp",
    "recursive_fir": "a moving average, a window or a mains phasor: the same adders at any length",
    "state_space": "a steady-state Kalman filter from a model and its noise, or given matrices",
    "image": "a 2-D kernel or recursion on video, a pixel a clock: blur, sharpen, find directions",
}


def known_kind(name: object) -> str:
    if not isinstance(name, str) or name.strip().lower() not in SUMMARIES:
        problem = "missing" if name is None else f"there is no kind {name!r}"
        raise SpecError(f"{problem}; {nearest(str(name or ''), SUMMARIES)}", "kind")
    return name.strip().lower()


def find_kind(name: object) -> "Kind[Any]":
    kind: Kind[Any] = import_module(f"hwgen.kinds.{known_kind(name)}").KIND
    return kind


def starter_spec(name: str) -> str:
    starters = resources.files("hwgen.kinds") / "starters"
    return (starters / f"{known_kind(name)}.toml").read_text(encoding="utf-8")
