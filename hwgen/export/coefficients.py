"""A core's quantized coefficients, with what it takes to build the same core from them."""

from collections.abc import Mapping
from typing import Any

from hwgen.contracts.compiled import Compiled
from hwgen.formats.coefficients.export import Export
from hwgen.spec.read import SHARED_TABLES


def export_of(core: Compiled) -> Export | None:
    spec, realisation = core.spec, core.realisation
    if core.sized.graph.rate.frame:
        return None  # The file formats hold 1-D filters.
    settings: dict[str, Any] = {"structure": core.structure, "gain": float(realisation.gain)}
    if spec.sample_rate:
        settings["sample_rate"] = spec.sample_rate
    for name in SHARED_TABLES:
        given: Mapping[str, Any] = getattr(spec, name).model_dump(mode="json", exclude_unset=True)
        settings |= {f"{name}.{key}": value for key, value in given.items()}
    # It binds the quantizing, which is done.
    settings.pop("coefficients.tolerance_db", None)
    if "sos" in realisation.realised and spec.kind not in ("biquad", "nth_band"):
        # Sections are imported as a biquad, where this structure holds any of them exactly.
        settings["structure"] = "direct_form_1"
        settings.pop("hardware.structure", None)
    if ratio := core.sized.graph.rate.ratio:
        factors = {"design.interpolate": ratio.numerator, "design.decimate": ratio.denominator}
        settings |= {key: factor for key, factor in factors.items() if factor > 1}
    if {"stages", "low_rate_taps"} & realisation.realised.keys():
        settings["equivalent_of"] = realisation.description
        settings.pop("hardware.structure", None)
    if "recursion" in realisation.facts:
        # Imported, its taps build as a plain filter, which has other structures.
        del settings["structure"]
        settings.pop("hardware.structure", None)
    return Export.of({"name": core.name, "realised": realisation.realised}, settings)
