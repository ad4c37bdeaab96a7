import pytest


@pytest.fixture(autouse=True)
def empty_store(tmp_path, monkeypatch):
    """Each test starts with no stored points. The workers keep the user's cache of searches."""
    folder = tmp_path / "store"
    folder.mkdir()
    monkeypatch.setattr("hwgen.sweeps.store.cache_folder", lambda name: folder)
    return folder


@pytest.fixture(scope="session")
def lowpass():
    return {
        "kind": "biquad",
        "name": "lowpass",
        "sample_rate": "48 kHz",
        "design": {"passband": 1000, "stopband": 6000, "ripple_db": 1, "attenuation_db": 30},
        "coefficients": {"effort": "fast"},
    }
