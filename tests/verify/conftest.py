import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from hwgen.design.reference import FirReference
from hwgen.fixed.arithmetic import Overflow
from hwgen.fixed.format import Format


@dataclass(frozen=True)
class SmallCore:
    """What the verifier needs of a core, around Verilog that the generator had no part in."""

    text: str = Path(__file__).with_name("small_core.v").read_text()
    latency: int = 2
    error_bound_lsb: float = 0.0
    reference: FirReference = field(
        default_factory=lambda: FirReference(np.array([[1.0, 0.0], [0.0, 1.0]]), "gain")
    )
    name = "small_core"
    input = Format(bits=12, frac_bits=0)
    output = Format(bits=17, frac_bits=0)
    memory = 2
    graph = SimpleNamespace(nodes=range(6), loop_of={})
    spec = SimpleNamespace(data=SimpleNamespace(overflow=Overflow.SATURATE))

    @property
    def tunings(self):
        return {"gain": Format(bits=4, frac_bits=0)}

    def verilog(self):
        return self.text

    def stream(self):
        last = [0]

        def run(x, gain):
            previous = np.concatenate([last, x[:-1]])
            last[0] = x[-1]
            return x + gain * previous

        return run

    def worst_case_inputs(self, max_samples):
        yield "y", np.array([-2048, 2047]), {"gain": np.array([-8, -8])}

    def edited(self, *changes):
        text = self.text
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        return replace(self, text=text)


@pytest.fixture
def small_core():
    return SmallCore()


@pytest.fixture
def quick_simulator():
    """Icarus starts several times sooner, and both simulators share the bench and the checks."""
    return "icarus" if shutil.which("iverilog") else "verilator"


@pytest.fixture(params=["verilator", "icarus"])
def simulator(request):
    if request.param == "icarus" and not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")
    return request.param
