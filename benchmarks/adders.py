"""Adder counts and CPU time of hwgen, beside CSD and da4ml (if it is installed).

`--data` names a folder with published results: scm.json and mcm.json, described in docs/adders.md.
Without it, only the generated constants are run. Exits 1 if a target is missed.
"""

import argparse
import json
import random
import sys
import time
from collections import Counter
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np

import hwgen
from hwgen.shiftadd import search, single
from hwgen.shiftadd.network import csd_graph
from hwgen.shiftadd.pipelined import pipelined_bits_of

KNOWN_SETS_ADDERS, SET_SECONDS, LARGE_SET_SECONDS = 741, 2, 30
FLOAT32_BITS = 24
RANDOM_SETS = [  # sets, constants in each, bits
    (20, 1, 24),
    (10, 1, 32),
    (5, 1, 64),
    (5, 3, 30),
    (1, 20, 53),
    (1, 200, 20),
    (1, 1000, 24),
    (1, 4000, 24),
]
DA4ML_MOST_CONSTANTS = 200

Sets = list[list[int]]


def da4ml_adders(constants: list[int]) -> int:
    from da4ml.cmvm import solve

    kernel = np.array([constants], np.float32)
    result = solve(kernel)
    assert np.array_equal(result.kernel, kernel)
    return sum(op.opcode in (0, 1) for stage in result.solutions for op in stage.ops)


TOOLS: dict[str, Callable[[list[int]], int]] = {
    "hwgen": lambda constants: len(hwgen.adder_graph(constants).adders),
    "hwgen, fast": lambda constants: len(hwgen.adder_graph(constants, effort="fast").adders),
    "da4ml": da4ml_adders,
    "CSD": lambda constants: len(csd_graph(constants).adders),
}


def compare(title: str, sets: Sets) -> tuple[int, float]:
    """Prints a row of adders in all, and the longest time for a set. Returns hwgen's."""
    results, cells = {}, []
    fits = all(len(s) <= DA4ML_MOST_CONSTANTS and not max(s) >> FLOAT32_BITS for s in sets)
    for name, tool in TOOLS.items():
        if name == "da4ml" and not (fits and find_spec("da4ml")):
            cells.append("")
            continue
        total, longest = 0, 0.0
        for constants in sets:
            start = time.process_time()
            total += tool(constants)
            longest = max(longest, time.process_time() - start)
        results[name] = total, longest
        cells.append(f"{total}" if name == "CSD" else f"{total} ({longest:.2f} s)")
    print(f"| {title} | {' | '.join(cells)} |", flush=True)
    return results["hwgen"]


def single_constants(published: dict, most_bits: int) -> bool:
    counts: Counter[int] = Counter({0: 1})
    agrees, start = True, time.process_time()
    print("\n| Bits | hwgen | Published optimum | CSD | Seconds so far |\n|---|---|---|---|---|")
    for bits in range(2, most_bits + 1):
        counts.update(TOOLS["hwgen"]([c]) for c in range((1 << bits - 1) + 1, 1 << bits, 2))
        row = published[str(bits)]
        agrees &= counts == Counter(dict(enumerate(row["odd_constants_by_cost"])))
        total = sum(cost * count for cost, count in counts.items())
        digits = sum(np.count_nonzero(hwgen.csd(c)) - 1 for c in range(1, 1 << bits, 2))
        seconds = time.process_time() - start
        print(f"| {bits} | {total} | {row['total_optimal']} | {digits} | {seconds:.1f} |")
    return agrees


def other_objectives(sets: list[dict]) -> None:
    known = [row for row in sets if "optimum" in row]
    graphs = [hwgen.adder_graph(row["odd_targets"]) for row in known]
    print(f"\nKnown optima: {sum(row['optimum'] for row in known)} adders in all;", end=" ")
    print(f"hwgen proves {sum(graph.optimal for graph in graphs)} of {len(known)} itself.")
    shallow = pipelined = 0
    for row in known:
        targets = row["odd_targets"]
        least = csd_graph(targets).depth
        shallow += len(hwgen.adder_graph(targets, max_depth=least).adders)
        # With so wide an input, bits divided by the width count the adders and bare registers.
        width = 1 << 20
        graph = hwgen.adder_graph(targets, pipelined_bits=width)
        pipelined += pipelined_bits_of(graph, width) // width
    rpag = sum(row.get("rpag_min_depth_adders", 0) for row in known)
    print(f"Adders at the least depth: hwgen {shallow}, RPAG {rpag}.")
    stages = [row["rpag_pipelined"] for row in known if "rpag_pipelined" in row]
    rpag = sum(row["adders"] + row["registers"] for row in stages)
    print(f"Pipelined, adders and bare registers: hwgen {pipelined}, RPAG {rpag}.")


def run(data: Path | None, single_bits: int) -> bool:
    for bits in (12, 16, single.TABLE_BITS):
        start = time.process_time()
        single.cost_table(bits)
        print(f"The {bits}-bit table took {time.process_time() - start:.2f} s.")
    print(f"\n| Constants | {' | '.join(TOOLS)} |\n|---|{'---|' * len(TOOLS)}")
    met = True
    published = list(json.loads((data / "mcm.json").read_text())["sets"].values()) if data else []
    published = [row for row in published if row["odd_targets"]]
    for known in (True, False) if data else ():
        rows = [row for row in published if ("optimum" in row) == known]
        title = f"{len(rows)} published sets, optimum {'known' if known else 'open'}"
        total, longest = compare(title, [row["odd_targets"] for row in rows])
        met &= longest <= SET_SECONDS and (not known or total <= KNOWN_SETS_ADDERS)
    for count, size, bits in RANDOM_SETS:
        chance = random.Random(1)
        sets = [[chance.getrandbits(bits) | 1 for _ in range(size)] for _ in range(count)]
        _, longest = compare(f"{count} x {size} random, {bits} bits", sets)
        met &= longest <= LARGE_SET_SECONDS
    if data:
        other_objectives(published)
        met &= single_constants(json.loads((data / "scm.json").read_text())["by_bits"], single_bits)
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    parser.add_argument("--single-bits", type=int, default=18, choices=range(2, 19), metavar="N")
    options = parser.parse_args()

    def afresh(topic: str, inputs: object, compute: Callable[[], object]) -> object:
        return compute()

    with (
        mock.patch.object(search, "remembered", afresh),
        mock.patch.object(single, "remembered", afresh),
    ):
        if not run(options.data, options.single_bits):
            sys.exit("a target was missed")


if __name__ == "__main__":
    main()
