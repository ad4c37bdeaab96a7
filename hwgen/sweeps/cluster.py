"""The workers of a Dask cluster. Jobs and outcomes travel as data, so no disk is shared."""

import logging
import time
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

from hwgen.support.errors import HwgenError, ToolError
from hwgen.sweeps.outcome import Outcome

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 120
_KEPT = "finished points are kept"


class ClusterPool:
    def __init__(self, address: str, code: str, jobs: int | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            cure = "run `pip install '.[cluster]'` in hwgen's checkout"
            raise ToolError(f"a sweep on a cluster needs Dask; {cure}") from None
        self._address, self._code, self._jobs = address, code, jobs
        self._last_seen = time.monotonic()
        try:
            self._client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError):
            raise HwgenError(
                f"no Dask scheduler answers at {address}; check that it runs, and that the address"
                " has the form tcp://HOST:PORT"
            ) from None
        logging.getLogger("distributed.client").addFilter(_has_no_traceback)

    def workers(self) -> Sequence[Hashable]:
        if self._client.status != "running":
            raise self._lost()
        try:
            workers = sorted(self._client.nthreads())[: self._jobs]
        except (OSError, CancelledError, AttributeError, RuntimeError):
            # A client that is closing has dropped its link to the scheduler.
            raise self._lost() from None
        if workers:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > NO_WORKER_SECONDS:
            raise HwgenError(
                f"the scheduler at {self._address} has had no worker for {NO_WORKER_SECONDS} s;"
                f" start one with `dask worker {self._address}`; {_KEPT}"
            )
        return workers

    def submit(self, worker: Hashable, job: str) -> Future[Outcome]:
        # The scheduler moves the point if its worker dies.
        place = self._client.get_executor(workers=[worker], allow_other_workers=True, pure=False)
        future: Future[Outcome] = place.submit(_task(), job, self._code)
        return future

    def outcome(self, worker: Hashable, finished: Future[Outcome]) -> Outcome | None:
        from distributed import KilledWorker

        try:
            result = finished.result()
        except KilledWorker:
            return None
        except (OSError, CancelledError):
            raise self._lost() from None
        if isinstance(result, str):
            raise HwgenError(
                f"the worker {result} does not have the same hwgen, amaranth, numpy and scipy as"
                " this machine; install the same ones there, and restart it"
            )
        return result

    def close(self) -> None:
        try:
            self._client.close(timeout=CONNECT_SECONDS)
        finally:
            logging.getLogger("distributed.client").removeFilter(_has_no_traceback)

    def _lost(self) -> HwgenError:
        return HwgenError(f"lost the scheduler at {self._address}; {_KEPT}, so run the sweep again")


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs a page about a lost scheduler, which the sweep reports in a line."""
    return not record.exc_info


def _task() -> Callable[[str, str], Any]:
    """A nested function is sent as code and not by name. So the scheduler needs no hwgen, and a
    worker with none, or with another, can answer with its address."""

    def hwgen_point(job: str, code: str) -> Any:
        from distributed import get_worker

        try:
            from hwgen.sweeps.point import evaluate, loaded_code
        except ImportError:
            return get_worker().address
        return evaluate(job) if loaded_code() == code else get_worker().address

    return hwgen_point
