"""Verilator's runtime library, compiled once for each Verilator, compiler and set of flags."""

import hashlib
import os
import platform
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from filelock import FileLock, Timeout

from hwgen.support.errors import ToolError
from hwgen.support.progress import say
from hwgen.support.storage import cache_folder, staged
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
    try:
        folder = cache_folder("verilator", _cache_key(verilator, compiler))
        objects = [folder / f"{part}.o" for part in _PARTS + _WAVE_PARTS * waves]
        if not all(map(_is_sound, objects)):
            _compile_missing(verilator, compiler, objects)
    except OSError as error:
        raise ToolError(
            f"cannot use the cache ({error}); set HWGEN_CACHE to a folder that you can write to"
        ) from error
    return objects


def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).hexdigest().encode()


def _is_sound(path: Path) -> bool:
    """A crash of the machine or a cache cleaner can leave an object short, or without its sum."""
    try:
        return path.with_suffix(".sha256").read_bytes() == _digest(path)
    except FileNotFoundError:
        return False


def _cache_key(verilator: Verilator, compiler: Sequence[str]) -> str:
    versions = (
        verilator.run(["--version"], verilator.root).output,
        run_tool([*compiler, "--version"]).output,
    )
    key = hashlib.sha256(
        repr((versions, compiler, _FLAGS, _OPTIMISATION, platform.machine())).encode()
    )
    # The wheel's program does not know its own version number, so the sources count too.
    for source in sorted((verilator.root / "include").glob("verilated*")):
        key.update(source.read_bytes())
    return key.hexdigest()[:20]


def _compile_missing(verilator: Verilator, compiler: Sequence[str], objects: list[Path]) -> None:
    def compile_one(target: Path) -> None:
        source = verilator.root / "include" / f"{target.stem}.cpp"
        with staged(target) as draft:
            command = compile_command(verilator, compiler)
            outcome = run_tool([*command, _OPTIMISATION, "-c", source, "-o", draft])
            if not outcome.succeeded or not draft.exists():
                raise ToolError(
                    f"{compiler[0]} cannot compile Verilator's runtime; set CXX to a C++20 "
                    f"compiler (g++ 11, clang 14 or later){excerpt(outcome.output)}"
                )
            target.with_suffix(".sha256").write_bytes(_digest(draft))

    # The system frees the lock of a killed run, and an object gets its name only when whole.
    folder = objects[0].parent
    lock = FileLock(folder / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        say("waiting for another run to compile Verilator's runtime")
        lock.acquire()
    try:
        for leftover in folder.glob(".*.part"):
            leftover.unlink(missing_ok=True)
        if missing := [path for path in objects if not _is_sound(path)]:
            say("compiling Verilator's runtime (once; up to half a minute)")
            with ThreadPoolExecutor(JOBS) as pool:
                list(pool.map(compile_one, missing))
    finally:
        lock.release()
