"""The `pid` kind: from the keys to the graph."""

from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Check
from hwgen.dsp.likeness import DEFAULT_TOLERANCE_DB
from hwgen.filters.common.response_keys import precision_of
from hwgen.filters.iir.pid.keys import PidKeys, controller_of
from hwgen.filters.iir.pid.quantize import quantize, term_error_db
from hwgen.filters.iir.pid.structure import parallel
from hwgen.fixed.quantizers import word_of
from hwgen.spec.tables import Spec


def realise(spec: Spec[PidKeys]) -> Realisation:
    ideal, precision = controller_of(spec), precision_of(spec)
    tolerance = spec.coefficients.tolerance_db or DEFAULT_TOLERANCE_DB
    realised = quantize(ideal, precision, tolerance)
    # As for any filter with no mask, a fixed size with no tolerance is only reported.
    limit = spec.coefficients.tolerance_db if precision.is_fixed else tolerance
    description = f"{realised.terms} controller"
    if cutoff := spec.design.derivative_cutoff:
        description += f", its derivative filtered at {spec.frequency_text(cutoff)}"
    gains = realised.multipliers if cutoff else realised.multipliers[:3]
    return Realisation(
        description=description,
        graphs={"parallel": parallel(realised, spec.data.input, spec.data.output)},
        reference=realised,
        checks=(Check("term_error_db", term_error_db(ideal, realised), limit, "dB"),),
        ideal=ideal,
        realised=realised,
        coefficient_word=word_of(gains),
        gain=abs(realised.p_gain) or 1.0,
    )


KIND = Kind(design=PidKeys, structures=("parallel",), realise=realise)
