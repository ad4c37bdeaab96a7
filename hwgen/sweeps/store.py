"""Finished points on disk, each under a hash of its inputs and of hwgen's code."""

import json
from contextlib import suppress
from pathlib import Path

from hwgen.support.cache import code_digest, digest, store, stored
from hwgen.support.storage import cache_folder
from hwgen.sweeps.outcome import Outcome


class Store:
    def __init__(self) -> None:
        self.code = code_digest()
        self.trouble: OSError | None = None
        """Why a point could not be kept. The sweep goes on without."""

    def get(self, job: str) -> Outcome | None:
        with suppress(OSError):
            if file := stored(self._entry(job)):
                outcome: Outcome = json.loads(file.read_bytes())
                return outcome
        return None

    def put(self, job: str, outcome: Outcome) -> None:
        if not outcome["lasting"] or outcome["code"] != self.code:
            return
        try:
            store(self._entry(job), json.dumps(outcome).encode(), ".json")
        except OSError as error:
            self.trouble = error

    def _entry(self, job: str) -> Path:
        return cache_folder("sweeps") / digest(self.code, job)
