"""Finished points on disk, each under a hash of its inputs and of hwgen's code."""

import hashlib
import json
from contextlib import suppress

from hwgen.support.cache import code_digest
from hwgen.support.storage import cache_folder, write_files
from hwgen.sweeps.outcome import Outcome


class Store:
    def __init__(self) -> None:
        self.code = code_digest()
        self.trouble: OSError | None = None
        """Why a point could not be kept. The sweep goes on without."""

    def get(self, job: str) -> Outcome | None:
        key = _digest(self.code + job)
        with suppress(OSError, ValueError):
            checksum, text = (cache_folder("sweeps") / key).read_text("utf-8").split("\n", 1)
            if checksum == _digest(key + text):
                outcome: Outcome = json.loads(text)
                return outcome
        return None

    def put(self, job: str, outcome: Outcome) -> None:
        if not outcome["lasting"] or outcome["code"] != self.code:
            return
        key, text = _digest(self.code + job), json.dumps(outcome)
        try:
            write_files(cache_folder("sweeps"), {key: f"{_digest(key + text)}\n{text}"})
        except OSError as error:
            self.trouble = error


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
