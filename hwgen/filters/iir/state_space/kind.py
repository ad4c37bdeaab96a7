"""The `state_space` kind: given matrices, or the steady state of a Kalman filter."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hwgen.contracts.forms import Json, Sections
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.check import Check
from hwgen.dsp.iir.given_sections import has_response, refuse_absurd_gain
from hwgen.dsp.iir.stability import INTEGRATOR_CURE
from hwgen.dsp.iir.state_space import StateSpace, StateSpaceReference, pole_pairs, roots_at_one
from hwgen.dsp.quantize.precision import Fit, is_met
from hwgen.dsp.quantize.sums import is_worth_it
from hwgen.dsp.response import Floats, Response
from hwgen.filters.common.response_keys import likeness_of, precision_of, searches_coefficients
from hwgen.filters.iir.goals import LikenessGoal
from hwgen.filters.iir.state_space.integrators import (
    after_differences,
    meant_integrators,
    meant_zeros,
    without_differences,
)
from hwgen.filters.iir.state_space.kalman import Tracker
from hwgen.filters.iir.state_space.keys import StateSpaceKeys, no_steady_state
from hwgen.filters.iir.state_space.quantize import (
    QuantizedEntries,
    digits_of,
    quantize_entries,
    short_transitions,
    size_of,
    trials_for,
)
from hwgen.filters.iir.state_space.structure import matrix_graph, tracker_graph
from hwgen.graph.graph import Graph
from hwgen.spec.tables import Spec
from hwgen.support.errors import SpecError
from hwgen.support.plural import counted

_STRUCTURE = "state_space"
_TITLES = {"random_walk": "random-walk", "alpha_beta": "alpha-beta", None: "steady-state"}
_FOLLOWED = ("a constant", "a constant or a ramp", "a constant, a ramp or a parabola")
# Of the tolerance, for a transition that is rounded before the gains.
_TRANSITION_SHARE = 0.5


def realise(spec: Spec[StateSpaceKeys]) -> Realisation:
    return _from_matrices(spec) if spec.design.given(*"ABCD") else _from_model(spec)


def _from_matrices(spec: Spec[StateSpaceKeys]) -> Realisation:
    ideal = spec.design.system()
    count = len(ideal.b)
    _refuse_silence(ideal, "check B, C and D")
    poles = np.linalg.eigvals(ideal.a.astype(float))
    if abs(poles).max() > 2 or not ideal.is_stable:
        radius = abs(poles).max()
        state = "unstable" if radius > 1 + 1e-6 else "unstable or only marginally stable"
        hint = ""
        if (poles.real < 0).all():
            hint = "; if this is an analog model, sample it with scipy.signal.cont2discrete"
        elif (abs(poles - 1) < 1e-6).any():
            hint = f"; {INTEGRATOR_CURE}"
        raise SpecError(
            f"the filter is {state}: A has an eigenvalue of size {radius:.6g}, and all must lie"
            f" inside the unit circle{hint}",
            "design.A",
        )

    def system_of(values: Floats) -> StateSpace:
        a, b, c, (d,) = np.split(values, np.cumsum([count**2, count, count]))
        return StateSpace.of(a.reshape(count, count), b, c, d)

    def behind(differences: int, rest: StateSpace) -> QuantizedEntries | None:
        entries = np.array([*rest.a.flat, *rest.b, *rest.c, rest.d], dtype=float)
        return _quantized(
            spec, ideal, entries, lambda values: after_differences(system_of(values), differences)
        )

    found, differences = _usable(behind(0, ideal)), 0
    zeros = meant_zeros(ideal, Response.of_sos(ideal.sos).highest())
    kept = roots_at_one(system_of(found.values).polynomials[0])
    for number in range(zeros, kept, -1):
        tried = []
        for rest in without_differences(ideal, number):
            with suppress(SpecError):  # The new entries need not fit a size that the user fixed.
                tried.append(behind(number, rest))
        if worthy := [each for each in tried if each and is_worth_it(each.fit, found.fit)]:
            found = min(worthy, key=lambda each: (max(each.fit.usage, 1), digits_of(each.values)))
            differences = kept = number
            break
    system = system_of(found.values)
    graph = matrix_graph(system, spec.data.input, differences)
    title = f"state-space filter of {counted(count, 'state')}"
    result = _realisation(
        spec, title, (ideal, after_differences(system, differences)), found, graph
    )
    if kept < zeros:
        return _missed(result, "zeros_at_one", kept, zeros, "ZEROS", "allow more bits or digits")
    if differences:
        note = (
            "the zeros at z = 1 are built as differences of the input, which no rounding moves;"
            " the states, and B or C, differ from the given ones"
        )
        return replace(result, notes=(note, *result.notes))
    return result


def _missed(
    result: Realisation, name: str, kept: int, wanted: int, roots: str, cure: str
) -> Realisation:
    return replace(
        result,
        checks=(*result.checks, Check(name, kept, wanted, at_least=True)),
        notes=(f"ROUNDING MOVED THE MODEL'S {roots} OFF z = 1; {cure}", *result.notes),
    )


def _from_model(spec: Spec[StateSpaceKeys]) -> Realisation:
    keys = spec.design
    ideal, spread = keys.tracker()
    count, exact = len(ideal.gain), ideal.system()
    integrators = meant_integrators(ideal.transition)
    _refuse_silence(exact, "the measurement must tell something of the state that is the output")
    if not exact.is_stable:
        slow = SpecError("the tracker is only marginally stable; raise the gains", "design.alpha")
        raise slow if spread is None else no_steady_state()

    def tracker_of(values: Floats) -> Tracker:
        gain, observation, transition = np.split(values, [count, 2 * count])
        return replace(
            ideal, gain=gain, observation=observation, transition=transition.reshape(count, count)
        )

    def keeping(least: int, held: Floats | None = None) -> QuantizedEntries | None:
        def system_of(values: Floats) -> StateSpace | None:
            tracker = tracker_of(values)
            return tracker.system() if tracker.integrators() >= least else None

        transition = ideal.transition if held is None else held
        entries = np.concatenate([ideal.gain, ideal.observation, transition.ravel()])
        return _quantized(spec, exact, entries, system_of, 0 if held is None else held.size)

    found = keeping(integrators)
    if integrators and not _is_close(found):
        plain = _usable(keeping(0))
        held = _short_transition(spec, ideal, integrators)
        tried = [found, None if held is None else keeping(integrators, held)]
        worthy = [each for each in tried if each and is_worth_it(each.fit, plain.fit)]
        found = min(worthy, key=lambda each: each.fit.usage, default=plain)
    found = _usable(found)
    tracker = tracker_of(found.values)
    title = f"{_TITLES[keys.shortcut]} {'tracker' if spread is None else 'Kalman filter'}"
    title += f" of {count} states" if keys.shortcut is None and count > 1 else ""
    graph = tracker_graph(tracker, spec.data.input)
    result = _realisation(spec, title, (exact, tracker.system()), found, graph)
    facts: Json = {
        "gain": ideal.gain.tolist(),
        "predictor_gain": (ideal.transition @ ideal.gain).tolist(),
        "covariance": None if spread is None else spread.tolist(),
        "estimate": keys.estimate,
        "state": keys.state,
        "realised": {
            "gain": tracker.gain.tolist(),
            "transition": tracker.transition.tolist(),
            "observation": tracker.observation.tolist(),
            "integrators": tracker.integrators(),
        },
    }
    if (kept := tracker.integrators()) < integrators:
        cure = "the tracker keeps an error, so allow more bits or give a triangular transition"
        result = _missed(result, "poles_at_one", kept, integrators, "POLES", cure)
    notes = (*_tracker_notes(ideal, tracker), *result.notes)
    return replace(result, facts={"kalman": facts, **result.facts}, notes=notes)


def _is_close(found: QuantizedEntries | None) -> bool:
    return found is not None and is_met(found.fit) and found.fit.usage <= 1


def _short_transition(
    spec: Spec[StateSpaceKeys], ideal: Tracker, integrators: int
) -> Floats | None:
    """With its poles at z = 1: the shortest that leaves room for the gains, or else the best."""
    goal, precision = _goal(spec, ideal.system()), precision_of(spec)
    best, least = None, np.inf
    for transition in short_transitions(ideal.transition, integrators, precision):
        tracker = replace(ideal, transition=transition)
        system = tracker.system()
        if tracker.integrators() < integrators or system.is_silent or not system.is_stable:
            continue
        if (usage := goal.measure(system.sos).usage) < least:
            best, least = transition, usage
        if usage <= _TRANSITION_SHARE and not precision.is_fixed:
            break
    return best


def _tracker_notes(ideal: Tracker, built: Tracker) -> list[str]:
    wanted, got = (", ".join(f"{value:.7g}" for value in each.gain) for each in (ideal, built))
    subject = "the measured quantity" if ideal.state is None else f"state {ideal.state}"
    when = "predicted for the next sample" if ideal.predicts else "filtered, at the present sample"
    notes = [f"the gain is {wanted}, built as {got}", f"the output is {subject}, {when}"]
    if kept := built.integrators():
        followed = _FOLLOWED[min(kept, 3) - 1]
        notes.append(f"the estimate of the measured quantity settles on {followed} with no error")
    return notes


def _refuse_silence(system: StateSpace, cure: str) -> None:
    if max(map(abs, system.polynomials[0])) < 1e-200:
        raise SpecError(f"the input never reaches the output; {cure}", "design")


def _goal(spec: Spec[StateSpaceKeys], ideal: StateSpace) -> LikenessGoal:
    likeness = likeness_of(spec, Response.of_sos(ideal.sos))
    return LikenessGoal(likeness=likeness, ideal=ideal.sos, keeps_phase=True)


def _quantized(
    spec: Spec[StateSpaceKeys],
    ideal: StateSpace,
    entries: Floats,
    system_of: Callable[[Floats], StateSpace | None],
    held: int = 0,
) -> QuantizedEntries | None:
    refuse_absurd_gain(
        ideal.sos, "design", "scale the matrices, and check that the input reaches the output"
    )
    goal = _goal(spec, ideal)

    def measure(values: Floats) -> Fit | None:
        system = system_of(values)
        if system is None or system.is_silent or not system.is_stable:
            return None
        return goal.measure(system.sos)

    effort = spec.coefficients.effort
    trials = trials_for(len(ideal.b), effort) if searches_coefficients(spec) else 0
    return quantize_entries(entries, precision_of(spec), measure, trials, held)


def _usable(found: QuantizedEntries | None) -> QuantizedEntries:
    if found is None:
        raise SpecError(
            "entries this short make the filter unstable or silent; allow more bits or digits",
            "coefficients",
        )
    return found


def _realisation(
    spec: Spec[StateSpaceKeys],
    title: str,
    systems: tuple[StateSpace, StateSpace],
    found: QuantizedEntries,
    graph: Graph,
) -> Realisation:
    ideal, built = systems
    if not all(has_response(each.sos, *each.polynomials) for each in systems):
        raise SpecError(
            'the poles and zeros cannot be found accurately; give sos, with kind = "biquad"',
            "design",
        )
    nyquist = (spec.sample_rate or 2) / 2

    def facts(system: StateSpace) -> Json:
        pairs = pole_pairs(system.sos, nyquist)
        return {**system.matrices(), "dc_gain": system.dc_gain, "pole_pairs": pairs}

    notes = [
        f"a pole pair is that of an analog one at {spec.frequency_text(pair['frequency'])} with a"
        f" Q of {pair['q']:.4g}, by the bilinear transform"
        for pair in pole_pairs(built.sos, 1)
    ]
    return Realisation(
        description=title,
        graphs={_STRUCTURE: graph},
        reference=StateSpaceReference(built),
        checks=found.fit.checks,
        ideal=Sections(ideal.sos),
        realised=Sections(built.sos),
        coefficient_word=size_of(found.values),
        notes=tuple(notes),
        facts={"state_space": {"ideal": facts(ideal), "realised": facts(built)}},
    )


KIND = Kind(design=StateSpaceKeys, structures=(_STRUCTURE,), realise=realise)
