"""The checks on what a user feeds to a graph."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hwgen.fixed.arithmetic import Codes, checked_codes
from hwgen.graph.graph import Graph


def checked_inputs(
    graph: Graph, x: ArrayLike, tuning: Mapping[str, ArrayLike]
) -> tuple[Codes, dict[str, Codes]]:
    """The input codes, and one code of each tuning value and side-band signal for each."""
    samples = checked_codes(x, graph.input_format, "the input")
    if samples.ndim != 1:
        raise ValueError(f"expected a one-dimensional input, got the shape {samples.shape}")
    if tuning.keys() - graph.side_bands.keys() != graph.tunings.keys():
        wanted = ", ".join(f"{name}=codes" for name in graph.tunings) or "no tuning values"
        raise TypeError(f"this core takes {wanted}, got {', '.join(tuning) or 'none'}")
    tuned = {}
    for name, port in graph.captured.items():
        codes = checked_codes(tuning.get(name, 0), port.format, name)
        if codes.shape not in ((), samples.shape):
            raise ValueError(
                f"{name} needs one code, or one for each of the {len(samples)} samples;"
                f" got the shape {codes.shape}"
            )
        tuned[name] = np.broadcast_to(codes, samples.shape)
    return samples, tuned


def checked_set(graph: Graph, codes: ArrayLike) -> list[int]:
    """One code for each coefficient of a reloadable graph."""
    words = list(graph.coefficients.values())
    if not words:
        raise TypeError("this core has fixed coefficients; set hardware.reloadable = true")
    checked = checked_codes(codes, words[0].format, "the set")
    if checked.shape != (len(words),):
        raise ValueError(f"expected a list of {len(words)} codes, got the shape {checked.shape}")
    return [int(code) for code in checked]
