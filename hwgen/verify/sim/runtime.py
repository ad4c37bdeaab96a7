"""Verilator's runtime library, compiled once for each Verilator, compiler and set of flags."""

import os
import platform
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock, Timeout

from hwgen.support.cache import digest, store, stored
from hwgen.support.errors import ToolError
from hwgen.support.progress import say
from hwgen.support.storage import cache_folder, scratch_folder
from hwgen.support.tools import Verilator, excerpt, run_tool

_PARTS = ("verilated", "verilated_vpi", "verilated_timing", "verilated_threads", "verilated_dpi")
_WAVE_PARTS = ("verilated_vcd_c",)
_FLAGS = ("-std=c++20", "-pthread", "-w", "-DVERILATOR=1", "-DVM_TIMING=1", "-DVM_VPI=1")
_OPTIMISATION = "-O1"
JOBS = min(os.cpu_count() or 1, 4)


def compile_command(verilator: Verilator, compiler: Sequence[str]) -> list[str]:
    """What the runtime and every model must be compiled with alike."""
    include = verilator.root / "include"
    return [*compiler, *_FLAGS, f"-I{include}", f"-I{include / 'vltstd'}"]


def runtime_objects(verilator: Verilator, compiler: Sequence[str], *, waves: bool) -> list[Path]:
    """Return the object files to link, and first compile those that the cache lacks."""

    def object_of(entry: Path) -> Path:
        return stored(entry) or store(entry, _compile(verilator, compiler, entry.name), ".o")

    try:
        folder = cache_folder("verilator", _cache_key(verilator, compiler))
        entries = [folder / part for part in (_PARTS + _WAVE_PARTS if waves else _PARTS)]
        if all(map(stored, entries)):
            return list(map(object_of, entries))
        with _turn_to_compile(folder), ThreadPoolExecutor(JOBS) as pool:
            if not all(map(stored, entries)):
                say("compiling Verilator's runtime (once; up to half a minute)")
            return list(pool.map(object_of, entries))
    except OSError as error:
        raise ToolError(
            f"cannot use the cache ({error}); set HWGEN_CACHE to a folder that you can write to"
        ) from error


def _cache_key(verilator: Verilator, compiler: Sequence[str]) -> str:
    versions = (
        verilator.run(["--version"], verilator.root).output,
        run_tool([*compiler, "--version"]).output,
    )
    settings = repr((versions, compiler, _FLAGS, _OPTIMISATION, platform.machine()))
    # The wheel's program does not know its own version number, so the sources count too.
    sources = sorted((verilator.root / "include").glob("verilated*"))
    return digest(settings, *map(Path.read_bytes, sources))


def _compile(verilator: Verilator, compiler: Sequence[str], part: str) -> bytes:
    with scratch_folder() as scratch:
        source, target = verilator.root / "include" / f"{part}.cpp", scratch / f"{part}.o"
        command = compile_command(verilator, compiler)
        outcome = run_tool([*command, _OPTIMISATION, "-c", source, "-o", target])
        if not outcome.succeeded or not target.exists():
            raise ToolError(
                f"{compiler[0]} cannot compile Verilator's runtime; set CXX to a C++20 "
                f"compiler (g++ 11, clang 14 or later){excerpt(outcome.output)}"
            )
        return target.read_bytes()


def _turn_to_compile(folder: Path) -> AbstractContextManager[object]:
    """The lock only saves work. The system frees that of a killed run."""
    lock = FileLock(folder / "lock")
    try:
        return lock.acquire(blocking=False)
    except Timeout:
        say("waiting for another run to compile Verilator's runtime")
        return lock.acquire()
