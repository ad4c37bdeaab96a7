"""Any spec gives a verified core, a stated miss or a refusal, and never an internal error."""

import os

import pytest

from hwgen.filters.registry import summaries
from tests.fuzz.every_kind import spec_of
from tests.fuzz.whole_build import outcome_of

SEEDS_A_RUN = 10
RUNS = 10 if os.environ.get("HWGEN_FUZZ") == "long" else 0


def outcomes(kind, run, out):
    for seed in range(run * SEEDS_A_RUN, (run + 1) * SEEDS_A_RUN):
        print(seed, spec := spec_of(kind, seed))
        yield outcome_of(spec, out)


@pytest.mark.parametrize("kind", summaries())
def test_random_specs_until_one_is_verified(kind, tmp_path):
    assert "verified" in outcomes(kind, 0, tmp_path)


if RUNS:

    @pytest.mark.parametrize("run", range(RUNS))
    @pytest.mark.parametrize("kind", summaries())
    def test_many_random_specs(kind, run, tmp_path):
        assert set(outcomes(kind, run, tmp_path)) != {"refused"}
