from tests.cmodel.conftest import throwaway_cache  # noqa: F401  (a fixture for this folder too)
