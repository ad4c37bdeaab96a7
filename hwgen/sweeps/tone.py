"""SNR and SFDR, as on a bench: a sine in the passband goes through the bit-true model."""

import math
from dataclasses import dataclass

import numpy as np

from hwgen.core import Core
from hwgen.design.response import Response

_LEAST_SAMPLES = 1 << 13
_MOST_SAMPLES = 1 << 20
_MOST_SETTLING = 1 << 22
_WORTH_COMPILING = 200_000
_LEVEL_DBFS = -1
_OUTPUT_HEADROOM_DB = 0.5
_TUNING_SHARE = 0.6  # of a port's largest code; at zero a tunable core's products would be exact
_FLOAT_FLOOR_DB = 270  # beyond this, the rounding of the sine and of the FFT would show


@dataclass(frozen=True)
class Tone:
    """All None where no such measurement can be made."""

    snr_db: float | None = None
    sfdr_db: float | None = None
    tone_frequency: float | None = None
    """In the spec's units."""
    tone_dbfs: int | None = None


def measure_tone(core: Core) -> Tone:
    placed, settling = _whole_cycles(*_passband(core)), _settling(core)
    if placed is None or settling > _MOST_SETTLING:
        return Tone()
    cycles, count = placed
    # The phase is reduced in integers, so that a long run loses no precision.
    sine = np.sin(2 * np.pi * (np.arange(settling + count) * cycles % count) / count)
    sine *= float(core.input.full_scale)
    codes = {name: int(port.max_code * _TUNING_SHARE) | 1 for name, port in core.tunings.items()}
    values = {name: np.array(code * float(core.tunings[name].lsb)) for name, code in codes.items()}
    exact = core.reference.run(sine, values)[0][settling:]
    peak = max(np.abs(exact).max() / float(core.output.full_scale), 1e-30)
    level = min(_LEVEL_DBFS, math.floor(-_OUTPUT_HEADROOM_DB - 20 * math.log10(peak)))
    x, _ = core.quantize(sine * 10 ** (level / 20))
    y = core.stream("auto" if len(x) > _WORTH_COMPILING else "numpy")(x, **codes)
    power = np.abs(np.fft.rfft(y[settling:].astype(float))) ** 2
    power[-1] /= 2  # Every other bin stands for two, at f and -f.
    signal, rest = power[cycles], np.delete(power, [0, cycles])
    frequency = 2 * cycles / count * ((core.spec.sample_rate or 2) / 2)
    return Tone(_ratio_db(signal, rest.sum()), _ratio_db(signal, rest.max()), frequency, level)


def _ratio_db(signal: float, noise: float) -> float | None:
    if not signal or not noise:
        return None
    ratio = round(10 * math.log10(signal / noise), 2)
    return ratio if abs(ratio) < _FLOAT_FLOOR_DB else None


def _passband(core: Core) -> tuple[float, float]:
    """From the spec or the ideal filter, so that word lengths do not move the tone."""
    design, ideal = core.spec.design, core.compiled.realisation.ideal
    if core.tunings:
        return 0.0, design.bandwidth or 0.5
    if mask := design.mask():
        low, high = max(mask.passbands, key=lambda band: band[1] - band[0])
        return low, high
    if "sos" in ideal:
        response = Response.of_sos(np.array(ideal["sos"]))
    else:
        response = Response.of_taps(np.array(ideal["taps"]))
    frequencies, magnitude = response.grid, response.magnitudes
    is_inside = np.concatenate([[False], magnitude >= magnitude.max() / math.sqrt(2), [False]])
    starts, ends = np.flatnonzero(np.diff(is_inside)).reshape(-1, 2).T
    widest = np.argmax(frequencies[ends - 1] - frequencies[starts])
    return float(frequencies[starts[widest]]), float(frequencies[ends[widest] - 1])


def _whole_cycles(low: float, high: float) -> tuple[int, int] | None:
    """The cycles and the samples of a record. Whole cycles need no window, and an odd number of
    them gives every sample another phase."""
    count = _LEAST_SAMPLES
    while count <= _MOST_SAMPLES:
        cycles = int((low + high) / 4 * count) | 1
        if low <= 2 * cycles / count <= high:
            return cycles, count
        count *= 2
    return None


def _settling(core: Core) -> int:
    """The samples after which the tone's onset is far below one output LSB."""
    sos = core.compiled.realisation.realised.get("sos")
    if sos is None:
        return core.memory
    radius = max(np.abs(np.roots(row[3:])).max() for row in sos)
    halvings = core.output.bits + 12
    return 2 * core.memory + 2 * len(sos) + math.ceil(halvings / -math.log2(max(radius, 0.5)))
