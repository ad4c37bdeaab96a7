"""One level of the tree search: judge each partial filter, and offer values for one more tap.

A partial filter's score estimates log(sum of exp(-thrift * adders)) over all its completions that
meet the spec: the volume that is left, times each open tap's chance of a cheap value. Compiled.

The limits grow with the passband level, so the variables are the open taps times `shrink`, which
is the nominal level over the true one, and `shrink` itself. The limits are then constant.
"""

import math

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.filters.fir.search.block_cost import MARKS, block_cost, detour, digit_count, odd_part
from hwgen.filters.fir.search.kernels import kernel
from hwgen.filters.fir.search.region import Codes
from hwgen.filters.fir.search.volume import EMPTY, refine

OPEN = 1 << 62
_REACH = 20
# A block of three stages is usually given an adder or two more, to save registers.
_SPENT_ON_REGISTERS = 1.2


@kernel(error_model="numpy")
def branch(
    rows: Floats,
    limits: Floats,
    copies: Floats,
    word: tuple[int, int, int, int],
    thrift: float,
    outside_in: bool,
    steps: int,
    marks: Codes,
    codes: Codes,
    sites: Floats,
    shrinks: Floats,
    spent: Floats,
    chosen: Codes,
    offers: Codes,
    scores: Floats,
) -> None:
    """`rows` has a row for each tap and one for `shrink`; `limits` has the offset, the width,
    and the width for each unit of `shrink`. `word` is the largest code, the most digits, the
    largest value inside the block, and the block's depth. `codes`, `sites` and `shrinks` describe
    the partial filters.

    Fills `spent` with the adders so far, `chosen` with the tap to fix next, and
    `offers` and `scores` with its best values. The last of `marks` is the stamp.
    """
    taps, count = len(copies), rows.shape[1]
    largest, max_digits, top, stages = word
    settled, bounds, moments = np.empty(count), np.empty(count), np.empty((3, taps + 1))
    free, fixed = np.empty(taps + 1, np.int64), np.empty(taps, np.int64)
    weights, best_weights = np.empty(2 * _REACH + 2), np.empty(2 * _REACH + 2)
    one_adder = math.exp(-thrift)
    for node in range(len(codes)):
        size, adders, digits = 0, -1.0, 0
        for i in range(count):
            settled[i] = rows[taps, i]
        for j in range(taps):
            fixed[j] = code = codes[node, j]
            if code == OPEN:
                free[size], fixed[j] = j, 0
                size += 1
            elif code:
                adders, digits = adders + copies[j], max(digits, digit_count(abs(code)))
                for i in range(count):
                    settled[i] += code * rows[j, i]
        open_rows = np.empty((size + 1, count))
        for k in range(size + 1):
            for i in range(count):
                open_rows[k, i] = rows[free[k], i] if k < size else settled[i]
        score, shrink = 0.0, shrinks[node]
        for _ in range(steps if size else 0):
            for i in range(count):
                bounds[i] = limits[1, i] + limits[2, i] * shrink
            score = refine(open_rows, limits[0], bounds, sites[node], moments)
            shrinks[node] = shrink = moments[0, size]
            if score == EMPTY or not shrink > 0:
                score = EMPTY
                break
            score -= size * math.log(shrink)
        if score == EMPTY:
            continue
        marks[MARKS] += 3
        stamp = marks[MARKS]
        # A tap that is still open may turn out to be the missing step to another.
        detour_weight = 1 - 0.5 * size / taps
        # A pipelined block takes the fewest stages that its digits allow.
        depth = 2 if stages == 3 and not size and digits <= 4 else stages
        adders += block_cost(fixed, top, depth, marks, stamp, detour_weight)
        if depth == 3 and not size:
            adders += _SPENT_ON_REGISTERS
        spent[node] = adders
        score -= thrift * adders
        two_adders = math.exp(-thrift * (1 + detour_weight))
        least_doubt, first, offered = np.inf, 0, 0
        for k in range(size):
            mean = moments[0, k] / shrink
            spread = moments[1, k] - mean * (2 * moments[2, k] - mean * moments[1, size])
            spread = max(spread, 0.0) / (shrink * shrink) + 0.003
            reach = int(min(3 * math.sqrt(spread), _REACH))
            start = math.floor(mean) - reach
            structural = math.exp(-thrift * copies[free[k]])
            mass, total, most = 1e-300, 1e-300, 1e-300
            for index in range(2 * reach + 2):
                code = start + index
                weight = math.exp(-0.5 * (code - mean) * (code - mean) / spread)
                mass += weight
                if code:
                    value = odd_part(code)
                    mark = marks[value % MARKS]
                    weight *= structural
                    if abs(code) > largest or (max_digits and digit_count(value) > max_digits):
                        weight = 0.0
                    elif mark == stamp:
                        weight *= one_adder
                    elif mark != stamp + 1:
                        extra = detour(value) - 1
                        weight *= two_adders * (math.exp(-thrift * extra) if extra else 1.0)
                weights[index] = weight
                total += weight
                most = max(most, weight)
            doubt = -k if outside_in else total / most * (1 + spread / (_REACH * _REACH))
            if reach < _REACH:
                score += math.log(total / math.sqrt(math.tau * spread))
            elif most > 1e-300:
                score += math.log(total / mass)
            else:
                # No value near the mean has few enough digits, but one further out may.
                score += math.log(structural * two_adders / (2 * _REACH))
                doubt = np.inf
            if doubt < least_doubt:
                least_doubt, first, offered = doubt, start, 2 * reach + 2
                chosen[node] = free[k]
                for index in range(offered):
                    best_weights[index] = weights[index] / total
        for place in range(min(offers.shape[1], offered)):
            best = 0
            for index in range(offered):
                if best_weights[index] > best_weights[best]:
                    best = index
            if best_weights[best] > 0:
                offers[node, place] = first + best
                scores[node, place] = score + math.log(best_weights[best])
                best_weights[best] = 0.0
