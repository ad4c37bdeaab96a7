import pickle

import numpy as np
import pytest

import hwgen
from hwgen.cmodel.engine import WrongModelError
from hwgen.cmodel.stream import LONG_RUN
from hwgen.support.errors import ToolError

SOS = [[0.25, 0.5, 0.25, 1, -0.75, 0.375]]
X = np.random.default_rng(0).integers(-(2**15), 2**15, LONG_RUN)


@pytest.fixture
def core():
    return hwgen.from_sos(SOS)


@pytest.mark.parametrize("bits", [16, 100])
def test_a_stream_that_grows_long_moves_to_c_with_its_state_and_extremes(bits):
    core = hwgen.from_sos(SOS, input_bits=bits)
    x = X.astype(object) << (bits - 16)
    auto, golden = core.stream(track=True), core.stream("numpy", track=True)
    y = [auto(x[:1000])]
    assert auto.engine == "numpy"
    y += [auto(block) for block in np.split(x[1000:], 19)]
    assert auto.engine == "c"
    assert np.array_equal(np.concatenate(y), golden(x))
    assert auto.extremes() == golden.extremes()


@pytest.mark.parametrize("engine", ["numpy", "c"])
def test_reset_clears_the_state_and_keeps_the_extremes(core, engine):
    stream = core.stream(engine, track=True)
    assert stream([]).tolist() == []
    assert stream.extremes() == {}
    stream([-900, 700])
    stream.reset()
    assert stream([400, 0]).tolist() == [100, 275]
    assert stream.extremes()[core.graph.input] == (-900, 700)


def test_c_takes_any_array_and_refuses_bad_codes(core):
    for x in (X[::-7], X[:99].astype(">i2"), X[:99].astype(object)):
        assert np.array_equal(core.stream("c")(x), core.stream("numpy")(x))
    with pytest.raises(ValueError, match="holds the code 32768"):
        core.stream("c")([32768])


def test_misuse_is_explained(core):
    with pytest.raises(ValueError, match="expected the engine"):
        core.stream("C")
    with pytest.raises(ValueError, match="track=True"):
        core.stream().extremes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lacking", ["compiler", "cache"])
def test_numpy_steps_in_silently(core, lacking, monkeypatch, tmp_path):
    if lacking == "compiler":
        for variable in ("PATH", "CC", "CXX"):
            monkeypatch.setenv(variable, str(tmp_path))
    else:
        (tmp_path / "file").touch()
        monkeypatch.setenv("HWGEN_CACHE", str(tmp_path / "file"))
        monkeypatch.setattr("hwgen.support.native.cache_folder", hwgen.support.storage.cache_folder)
    assert np.array_equal(core.model(X), core.stream("numpy")(X))
    with pytest.raises(ToolError, match="compiler" if lacking == "compiler" else "HWGEN_CACHE"):
        core.stream("c")


def test_a_wrong_c_model_is_never_used(core, monkeypatch):
    monkeypatch.setattr("hwgen.cmodel.operations._limited", lambda math, exact, *_: f"{exact} ^ 1")
    with pytest.raises(WrongModelError):
        core.stream("c")
    with pytest.warns(RuntimeWarning, match="differs"):
        assert np.array_equal(core.model(X), core.stream("numpy")(X))


def test_a_core_that_has_run_in_c_can_be_pickled(core):
    y = core.model(X)
    assert np.array_equal(pickle.loads(pickle.dumps(core)).model(X), y)
