"""Files that outlive a run: the cache, and results that are replaced whole or not at all."""

import os
import re
import secrets
import shutil
import socket
import sys
import tempfile
import time
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

_DRAFT = re.compile(r"\.?hwgen-([0-9a-f]{8})-(\d{1,9})-[0-9a-f]{8}\.part")
_ABANDONED_SECONDS = 7 * 24 * 3600


def cache_folder(*parts: str) -> Path:
    """A folder in the user's cache, or under HWGEN_CACHE. Anything in it may be deleted."""
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("HWGEN_CACHE") or user_cache_path("hwgen")).absolute()
    folder = folder.joinpath(*parts)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A path for a file or a new folder, which becomes `target` only if the block ends well."""
    with _blaming(target), _draft(target.parent) as draft:
        yield draft
        draft.replace(target)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. If the process is killed, a later run removes it."""
    with _draft(Path(tempfile.gettempdir()).absolute(), prefix="") as folder:
        folder.mkdir(mode=0o700)
        yield folder


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write every file in full before any of them replaces an earlier one."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as drafts:
        for name, content in reversed(list(files.items())):
            (folder / name).parent.mkdir(exist_ok=True)
            raw = content.encode() if isinstance(content, str) else content
            drafts.enter_context(staged(folder / name)).write_bytes(raw)


def replace_together(folder: Path, files: Mapping[str, str], stale: Collection[str] = ()) -> None:
    """Write `files` and remove `stale` as one step. All else in `folder` stays.

    While the files are moved, a finished twin stands in for the folder. The folder itself then
    returns, since a shell or a tool may be working in it. Where the system cannot exchange two
    folders, a kill in that instant can leave files missing, but never old ones beside new ones.
    """
    folder = folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    is_movable = os.access(folder.parent, os.W_OK) and not os.path.ismount(folder)
    home = folder.parent if is_movable else folder
    replaced = [*reversed(list(files)), *stale]
    with _locked(home), _blaming(folder), _draft(home) as draft:
        new, old, twin = draft / "new", draft / "old", draft / "twin"
        new.mkdir(parents=True)
        old.mkdir()
        for name, text in files.items():
            if (folder / name).is_dir():
                raise IsADirectoryError(0, "Is a folder", str(folder / name))
            with (new / name).open("wb") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(file.fileno())  # Some file systems report a full disk only now.
        if is_movable and _make_twin(folder, new, replaced, twin) and _exchange(twin, folder):
            try:
                _move_in(twin, new, old, list(files), replaced)
            finally:
                _exchange(twin, folder)
        else:
            _move_in(folder, new, old, list(files), replaced)


def _make_twin(folder: Path, new: Path, replaced: list[str], twin: Path) -> bool:
    def left_out(place: str, names: list[str]) -> list[str]:
        return replaced if Path(place) == folder else []

    try:
        shutil.copytree(folder, twin, symlinks=True, ignore=left_out, copy_function=os.link)
        for file in new.iterdir():
            os.link(file, twin / file.name)
    except OSError:
        return False
    return True


def _exchange(first: Path, second: Path) -> bool:
    import ctypes

    if sys.platform != "linux" or not (rename := getattr(ctypes.CDLL(None), "renameat2", None)):
        return False
    at_cwd, exchange = -100, 2
    return bool(rename(at_cwd, os.fsencode(first), at_cwd, os.fsencode(second), exchange) == 0)


def _move_in(folder: Path, new: Path, old: Path, names: list[str], replaced: list[str]) -> None:
    moves = [(folder / name, old / name) for name in replaced if os.path.lexists(folder / name)]
    moves += [(new / name, folder / name) for name in names]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            with suppress(OSError):
                target.replace(source)
        raise


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two builds of one core take turns, where the system has locks."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


@contextmanager
def _blaming(target: Path) -> Iterator[None]:
    """A failed write names no file, or a draft that the user has never heard of."""
    try:
        yield
    except OSError as error:
        if error.errno and (not error.filename or _DRAFT.search(str(error.filename))):
            raise OSError(error.errno, error.strerror, str(target)) from None
        raise


@contextmanager
def _draft(folder: Path, prefix: str = ".") -> Iterator[Path]:
    """A free path that names its owner, so that what a killed process leaves can be told."""
    _remove_abandoned_drafts(folder.absolute())
    path = folder / f"{prefix}hwgen-{_machine()}-{os.getpid()}-{secrets.token_hex(4)}.part"
    try:
        yield path
    finally:
        _remove(path)


@cache  # Once a process: a cache folder can hold many thousands of files.
def _remove_abandoned_drafts(folder: Path) -> None:
    with suppress(OSError):
        for match in filter(None, map(_DRAFT.fullmatch, os.listdir(folder))):
            path = folder / match[0]
            with suppress(OSError):
                is_old = time.time() - path.lstat().st_mtime > _ABANDONED_SECONDS
                if _has_ended(int(match[2])) if match[1] == _machine() else is_old:
                    _remove(path)


def _has_ended(process: int) -> bool:
    if sys.platform == "win32":
        return False  # There, signal 0 is Ctrl-C.
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return True
    return False


@cache
def _machine() -> str:
    """Process numbers mean something only on one host, and in one container."""
    place = socket.gethostname()
    with suppress(OSError):
        place += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(place.encode()):08x}"


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
