import pytest


@pytest.fixture(scope="module", autouse=True)
def throwaway_cache(tmp_path_factory):
    """Keeps the tests' models out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("native")
        patch.setattr("hwgen.support.native.cache_folder", lambda *parts: folder)
        yield
