"""The `[design]` keys of a `state_space` filter, and the ideal filter that they describe."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from hwgen.dsp.iir.state_space import StateSpace
from hwgen.dsp.response import Floats
from hwgen.filters.common.matrices import Matrix, covariance, shape_text, vector
from hwgen.filters.iir.state_space.kalman import Tracker, steady_state
from hwgen.spec.fields import Integer, Number, Spelling, Table
from hwgen.support.errors import SpecError

MAX_STATES = 16
_OTHER_NAMES = {
    **{letter.lower(): letter for letter in "ABCD"},
    **dict.fromkeys("Qq", "process_noise"),
    **dict.fromkeys("Rr", "measurement_noise"),
}
_NOISE_KEYS = ("process_noise", "measurement_noise", "noise_input")
# The transition, the observation, and where the process noise enters.
_MODELS = {
    "random_walk": ([[1.0]], [1.0], [1.0]),
    "alpha_beta": ([[1.0, 1.0], [0.0, 1.0]], [1.0, 0.0], [0.0, 1.0]),
}
_Gain = Annotated[Number, Field(ge=1e-15, lt=4)]


class StateSpaceKeys(Table):
    A: Matrix | None = None
    B: Matrix | None = None
    C: Matrix | None = None
    D: Matrix = ((0.0,),)
    model: Annotated[Literal["random_walk", "alpha_beta"] | None, Spelling] = None
    transition: Matrix | None = None
    observation: Matrix | None = None
    noise_input: Matrix | None = None
    process_noise: Matrix | None = None
    measurement_noise: Matrix | None = None
    alpha: _Gain | None = None
    beta: _Gain | None = None
    estimate: Annotated[Literal["filtered", "predicted"], Spelling] = "filtered"
    state: Annotated[Integer, Field(ge=0)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _take_other_names(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        renamed: dict[str, object] = {}
        for key, value in given.items():
            if (name := _OTHER_NAMES.get(key, str(key))) in renamed:
                raise SpecError(f"{name} is given twice; remove one", f"design.{key}")
            renamed[name] = value
        return renamed

    @property
    def shortcut(self) -> str | None:
        if self.model or self.given("transition", "observation"):
            return self.model
        return "alpha_beta" if self.beta else "random_walk"

    def system(self) -> StateSpace:
        others = tuple(key for key in type(self).model_fields if key not in tuple("ABCD"))
        self._refuse(others, "beside A, B, C and D")
        a = self._square("A")
        b, c = (vector(self._needed(key), len(a), f"design.{key}") for key in "BC")
        return StateSpace.of(a, b, c, self._number("D"))

    def tracker(self) -> tuple[Tracker, Floats | None]:
        """With the covariance of its prediction, unless the gains are given."""
        if not self.model_fields_set:
            raise SpecError(
                'no filter is given; give A, B, C and D, or model = "random_walk" with'
                " process_noise and measurement_noise",
                "design",
            )
        entry = None
        if self.shortcut:
            self._refuse(("transition", "observation"), "beside model")
            transition, observation, entry = map(np.array, _MODELS[self.shortcut])
        else:
            self._refuse(("alpha", "beta"), "beside transition")
            transition = self._square("transition")
            observation = vector(self._needed("observation"), len(transition), "design.observation")
        if self.state is not None and self.state >= len(transition):
            raise SpecError(
                f"states count from 0; use at most {len(transition) - 1}", "design.state"
            )
        spread = None
        if self.alpha or self.beta:
            gain = self._given_gains()
        else:
            process = self._process(len(transition), entry)
            if (measurement := self._number("measurement_noise")) <= 0:
                raise SpecError("is a variance; give one above 0", "design.measurement_noise")
            if (found := steady_state(transition, observation, process, measurement)) is None:
                raise no_steady_state()
            gain, spread = found
        predicts = self.estimate == "predicted"
        return Tracker(transition, observation, gain, self.state, predicts), spread

    def _given_gains(self) -> Floats:
        self._refuse(_NOISE_KEYS, "beside given gains")
        if self.shortcut == "random_walk":
            self._refuse(("beta",), "on a random walk")
        gains = [self._needed("alpha")]
        if gains[0] >= 2:
            raise SpecError("the tracker is unstable; use less than 2", "design.alpha")
        if self.shortcut == "alpha_beta":
            gains.append(self._needed("beta"))
            if gains[1] >= (limit := 4 - 2 * gains[0]):
                raise SpecError(f"the tracker is unstable; use less than {limit:g}", "design.beta")
        return np.array(gains)

    def _process(self, states: int, entry: Floats | None) -> Floats:
        """The covariance of what the noise adds to the states in one sample."""
        rows, key = self._needed("process_noise"), "design.process_noise"
        is_number = np.size(rows) == 1
        if self.noise_input:
            paths = np.array(self.noise_input)
            paths = paths.T if paths.shape == (1, states) else paths
            if len(paths) != states or paths.shape[1] > MAX_STATES:
                raise SpecError(
                    f"is {shape_text(paths)}; give {states} rows, one for each state, of at most"
                    f" {MAX_STATES} numbers",
                    "design.noise_input",
                )
        else:
            paths = entry[:, None] if is_number and entry is not None else np.eye(states)
        count = paths.shape[1]
        noise = covariance((rows[0] * count,) if is_number else rows, count, key)
        if not (process := paths @ noise @ paths.T).any():
            raise SpecError("with no process noise the gain falls to 0; give some", key)
        return np.asarray((process + process.T) / 2)

    def _square(self, key: str) -> Floats:
        matrix = np.array(self._needed(key))
        if matrix.shape[0] != matrix.shape[1]:
            raise SpecError(
                f"is {shape_text(matrix)}; it must be square, with a row for each state, such as"
                " [[0.9, 0.1], [0, 0.8]]",
                f"design.{key}",
            )
        if len(matrix) > MAX_STATES:
            raise SpecError(
                f"has {len(matrix)} states; use at most {MAX_STATES}, or give the filter as sos,"
                ' with kind = "biquad"',
                f"design.{key}",
            )
        return matrix

    def _number(self, key: str) -> float:
        if (matrix := np.array(self._needed(key))).size != 1:
            raise SpecError(
                f"is {shape_text(matrix)}; a core has one input and one output, so give one number",
                f"design.{key}",
            )
        return float(matrix[0, 0])

    def _needed(self, key: str) -> Any:
        if (value := getattr(self, key)) is None:
            raise SpecError("missing; add this key", f"design.{key}")
        return value

    def _refuse(self, keys: tuple[str, ...], reason: str) -> None:
        if unused := self.given(*keys):
            raise SpecError(f"has no effect {reason}; remove it", f"design.{unused[0]}")


def no_steady_state() -> SpecError:
    return SpecError(
        "the model has no stable steady state; every mode that does not decay must show in"
        " observation and be driven by process_noise, which may be too small",
        "design",
    )
