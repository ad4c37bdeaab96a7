"""Taps and adders of optimised pulses, beside the shortest textbook pulse that meets their limits.

    python benchmarks/pulses.py

The textbook pulse is cut to every length in turn, until it meets the limits before any rounding.
It is then built from given taps, with the same gain and the default tolerance. That build does not
know the limits, so the last column says what its quantized taps reach.
"""

from itertools import count

import numpy as np

import hwgen
from hwgen.dsp.response import Response
from hwgen.filters.fir.pulse.limits import PulseLimits
from hwgen.filters.fir.pulse.shape import Pulse

ROWS = [
    ("root_raised_cosine", 0.35, 4, 50, 50),
    ("root_raised_cosine", 0.35, 4, 40, 30),
    ("raised_cosine", 0.35, 4, 60, 60),
]
DATA = {"input_bits": 12, "output_bits": 16}


def main() -> None:
    print("| Pulse | Limits | Taps | Adders | Textbook taps | Adders | Its figures |")
    print("|---|---|--:|--:|--:|--:|---|")
    for name, rolloff, step, isi_db, attenuation_db in ROWS:
        keys = {"isi_db": isi_db, "attenuation_db": attenuation_db}
        own = hwgen.load(
            {"kind": "fir"}, response=name, rolloff=rolloff, interpolate=step, **keys, **DATA
        ).compiled
        pulse = Pulse(name=name, samples_per_symbol=step, rolloff=rolloff)
        limits = PulseLimits(pulse=pulse, **keys)
        formulas = map(pulse.formula, count(3, 1 if pulse.is_root else 2))
        formula = next(taps for taps in formulas if limits.shape_usage(taps) <= 1)
        gain = np.sum(own.realisation.ideal.equivalent())
        given = hwgen.from_taps(gain * formula, interpolate=step, **DATA).compiled
        reached = limits.measure(Response.of_taps(given.realisation.realised.equivalent())).checks
        columns = [f"{name}, {rolloff}, by {step}", f"{isi_db} dB, {attenuation_db} dB"]
        for built in (own, given):
            columns += [len(built.realisation.realised.equivalent()), built.circuit.lowered.adders]
        columns.append(", ".join(f"{check.value:.1f} dB" for check in reached[:2]))
        print(f"| {' | '.join(map(str, columns))} |", flush=True)


if __name__ == "__main__":
    main()
