"""Compiles C text into a library, which is cached, and loads it."""

import ctypes
import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress

from hwgen.support.cache import digest, store, stored
from hwgen.support.errors import ToolError
from hwgen.support.storage import cache_folder, scratch_folder, write_files
from hwgen.support.tools import excerpt, find_commands, run_tool

_USUAL_NAMES = ("cc", "gcc", "clang", "c++", "g++", "clang++")
# With "-x c" a C++ compiler serves as well.
_FLAGS = ("-x", "c", "-std=c99", "-O2", "-shared", *(() if os.name == "nt" else ("-fPIC",)))
_SUFFIX = ".dll" if os.name == "nt" else ".so"
_COMPILE_SECONDS = 600
_CURE = "set CC to a working C99 compiler"


def c_compilers() -> list[tuple[str, ...]]:
    """Return the commands of the compilers that exist, best first."""
    return find_commands(os.environ.get("CC", ""), os.environ.get("CXX", ""), *_USUAL_NAMES)


def load_library(files: Mapping[str, str], main: str, flags: Sequence[str] = ()) -> ctypes.CDLL:
    """Compile `files[main]`, which may include the other files. Any failure is a `ToolError`."""
    failures = []
    for compiler in c_compilers():
        try:
            return _load((*compiler, *_FLAGS, *flags, main), files)
        except ToolError as error:
            failures.append(error)
        except OSError as error:
            cure = "set HWGEN_CACHE to a folder where you can write and run programs"
            failures.append(ToolError(f"cannot keep or load compiled code ({error}); {cure}"))
    if failures:
        raise failures[0]
    raise ToolError("no C compiler was found; install one (`apt install gcc`), or set CC to one")


def _load(command: tuple[str, ...], files: Mapping[str, str]) -> ctypes.CDLL:
    program = os.stat(command[0])
    version = run_tool((command[0], "--version"), seconds=_COMPILE_SECONDS, cure=_CURE).output
    compiler = (version, program.st_size, program.st_mtime_ns, platform.machine())
    entry = cache_folder("native") / digest(repr((command, compiler, sorted(files.items()))))
    if library := stored(entry):
        with suppress(OSError):
            return ctypes.CDLL(str(library))
    return ctypes.CDLL(str(store(entry, _compile(command, files), _SUFFIX)))


def _compile(command: tuple[str, ...], files: Mapping[str, str]) -> bytes:
    with scratch_folder() as scratch:
        write_files(scratch, files)
        library = scratch / f"library{_SUFFIX}"
        done = run_tool(
            (*command, "-o", library.name), scratch, seconds=_COMPILE_SECONDS, cure=_CURE
        )
        if not done.succeeded or not library.exists():
            raise ToolError(f"{command[0]} failed; {_CURE}{excerpt(done.output, slice(8))}")
        return library.read_bytes()
