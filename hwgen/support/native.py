"""C text in, loaded library out, with a cache in between.

An entry gets its name only when it is whole, and the name holds the hash of its contents. So runs
need no lock, and a damaged file is never loaded.
"""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hwgen.support.errors import ToolError
from hwgen.support.storage import cache_folder, scratch_folder, staged, write_files

_USUAL_NAMES = ("cc", "gcc", "clang", "c++", "g++", "clang++")
# With "-x c" a C++ compiler serves as well.
_FLAGS = ("-x", "c", "-std=c99", "-O2", "-shared", *(() if os.name == "nt" else ("-fPIC",)))
_SUFFIX = ".dll" if os.name == "nt" else ".so"
_COMPILE_SECONDS = 600


def c_compilers() -> list[tuple[str, ...]]:
    """The commands that exist, best first. CC and CXX may hold spaces, or carry arguments."""
    commands = []
    for variable in ("CC", "CXX"):
        if chosen := os.environ.get(variable, "").strip():
            commands.append([chosen])
            with suppress(ValueError):
                commands.append(shlex.split(chosen))
    commands += [[name] for name in _USUAL_NAMES]
    found = (
        (os.path.abspath(program), *arguments)
        for name, *arguments in commands
        if (program := shutil.which(name))
    )
    return list(dict.fromkeys(found))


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
    version = _run((command[0], "--version")).stdout
    compiler = (version, program.st_size, program.st_mtime_ns, platform.machine())
    key = _digest(repr((command, compiler, sorted(files.items()))).encode())
    folder = cache_folder("native")

    def entry_of(library: bytes) -> Path:
        return folder / f"{key}-{_digest(library)}{_SUFFIX}"

    for entry in folder.glob(f"{key}-*{_SUFFIX}"):
        with suppress(OSError):
            if entry == entry_of(entry.read_bytes()):
                return ctypes.CDLL(str(entry))
    library = _compile(command, files)
    entry = entry_of(library)
    with staged(entry) as draft:
        draft.write_bytes(library)
    return ctypes.CDLL(str(entry))


def _compile(command: tuple[str, ...], files: Mapping[str, str]) -> bytes:
    with scratch_folder() as scratch:
        write_files(scratch, dict(files))
        library = scratch / f"library{_SUFFIX}"
        done = _run((*command, "-o", library.name), str(scratch))
        if done.returncode or not library.exists():
            lines = done.stdout.decode(errors="replace").splitlines()[:8]
            output = "".join(f"\n    {line[:200]}" for line in lines)
            raise ToolError(f"{command[0]} failed; set CC to a working C99 compiler{output}")
        return library.read_bytes()


def _run(command: Sequence[str], folder: str | None = None) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_COMPILE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ToolError(f"cannot run {command[0]} ({error}); set CC to a C99 compiler") from error


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
