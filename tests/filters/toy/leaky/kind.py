"""The `leaky` kind: y[n] = y[n - 1] + (x[n] - y[n - 1]) / 2^shift."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from hwgen.contracts.forms import Entry, Form
from hwgen.contracts.kind import Kind
from hwgen.contracts.realisation import Realisation
from hwgen.dsp.reference import SosReference
from hwgen.graph.builder import GraphBuilder
from hwgen.spec.fields import Integer, Table


class LeakyKeys(Table):
    shift: Annotated[Integer, Field(ge=1, le=8)]


@dataclass(frozen=True)
class Leak(Form):
    alpha: float

    def entries(self):
        return [Entry("alpha", self.alpha, symbol="alpha")]

    def caption(self):
        return "The state moves towards the input by alpha of the distance."

    def equivalent(self):
        return np.array([[self.alpha, 0, 0, 1, self.alpha - 1, 0]])


def realise(spec):
    shift = spec.design.shift
    leak = Leak(2.0**-shift)
    builder = GraphBuilder()
    x, state = builder.input(spec.data.input), builder.delay("state")
    y = builder.sum("y", [(x, leak.alpha), (state, 1 - leak.alpha)])
    builder.close(state, builder.round("next_state", y))
    return Realisation(
        description="leaky average",
        graphs={"direct": builder.finish(y)},
        reference=SosReference(leak.equivalent()),
        checks=(),
        ideal=leak,
        realised=leak,
        coefficient_word=(2, shift),
        facts={"shift": shift},
    )


KIND = Kind(design=LeakyKeys, structures=("direct",), realise=realise)
