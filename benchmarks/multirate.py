"""Adders and cells of FIR decimators and interpolators, beside one filter at the full rate.

    python benchmarks/multirate.py [--measure]

With --measure, Yosys and nextpnr also count the cells of the first two rows on an iCE40.
"""

import sys

import hwgen

AUDIO = {"passband": 20 / 96, "stopband": 28 / 96, "ripple_db": 0.1, "attenuation_db": 70}
SEVENTH = {"passband": 0.1, "stopband": 1.3 / 7, "ripple_db": 0.1, "attenuation_db": 60}
ONE = {"factors": [4]}
ROWS = [
    ({"decimate": 4, **AUDIO}, {}),
    ({"decimate": 4, **AUDIO}, {**ONE, "structure": "full_rate"}),
    ({"decimate": 4, **AUDIO}, ONE),
    ({"interpolate": 4, **AUDIO}, {}),
    ({"interpolate": 4, **AUDIO}, {**ONE, "structure": "full_rate"}),
    ({"interpolate": 4, **AUDIO}, ONE),
    ({"decimate": 7, **SEVENTH}, {}),
    ({"decimate": 7, **SEVENTH}, {"structure": "full_rate"}),
]


def main() -> None:
    print("| Core | Structure | Adders | Register bits | Cells, estimated |")
    print("|---|---|--:|--:|--:|")
    for number, (design, choices) in enumerate(ROWS):
        core = hwgen.load({"kind": "fir"}, **design, **choices)
        built = core.compiled
        columns = [built.realisation.description.partition("FIR ")[2], f"`{built.structure}`"]
        columns += [built.circuit.lowered.adders, built.circuit.register_bits, built.cells]
        if "--measure" in sys.argv and number < 2:
            from hwgen.fpga.measure import measure

            figures = measure(core.verilog(), core.name, core.ports, "hx8k")
            columns.append(f"{figures.cells} cells at {figures.fmax_mhz:.0f} MHz")
        print(f"| {' | '.join(map(str, columns))} |", flush=True)


if __name__ == "__main__":
    main()
