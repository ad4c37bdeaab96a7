"""Worker processes on this machine.

They are loky's, which do not run the caller's script again. Each has an executor of its own, so a
death is put down to the right point and costs no other.
"""

import os
import signal
import threading
import time
from collections.abc import Hashable, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress

import psutil
from loky import ProcessPoolExecutor, cpu_count

from hwgen.sweeps.outcome import Outcome

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_WATCH_SECONDS = 0.2


class LocalPool:
    def __init__(self, jobs: int | None) -> None:
        self._count = jobs or cpu_count()
        self._executors: dict[Hashable, ProcessPoolExecutor] = {}

    def workers(self) -> Sequence[Hashable]:
        return range(self._count)

    def submit(self, worker: Hashable, job: str) -> Future[Outcome]:
        if worker not in self._executors:
            self._executors[worker] = ProcessPoolExecutor(
                1, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        future: Future[Outcome] = Future()
        try:
            future = self._executors[worker].submit(_evaluate, job)
        except BrokenExecutor as error:
            future.set_exception(error)
        return future

    def outcome(self, worker: Hashable, finished: Future[Outcome]) -> Outcome | None:
        try:
            return finished.result()
        except BrokenExecutor:
            self._executors.pop(worker).shutdown(kill_workers=True)
            return None

    def close(self) -> None:
        for executor in self._executors.values():
            executor.shutdown(kill_workers=True)


def _evaluate(job: str) -> Outcome:
    from hwgen.sweeps.point import evaluate

    return evaluate(job)


def _serve(parent: int) -> None:
    # Ctrl-C reaches the whole process group, and the parent answers it for all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers, nor the tools that they have started."""
    with suppress(psutil.NoSuchProcess):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    for tool in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            tool.kill()
    os._exit(1)
