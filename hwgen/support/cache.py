"""The disk cache, which holds searches, sweep points and compiled code.

An entry is a folder, named after all that went into it. Its file appears only when it is whole,
and is named after its own checksum. So runs need no lock, and a damaged file is never used.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hwgen.support.storage import cache_folder, write_files

_LIBRARIES = ("amaranth", "numpy", "scipy")


def digest(*parts: bytes | str) -> str:
    """Hash the parts into a name for a file."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:32]


def stored(entry: Path) -> Path | None:
    """Return the entry's file, if it has one that is sound."""
    with suppress(OSError):
        for file in entry.glob("[!.]*"):
            if file.stem == digest(entry.name, file.read_bytes()):
                return file
    return None


def store(entry: Path, content: bytes, suffix: str) -> Path:
    """Write the entry's file, and return it."""
    file = entry / f"{digest(entry.name, content)}{suffix}"
    write_files(entry, {file.name: content})
    return file


def remembered(topic: str, inputs: Any, search: Callable[[], Any]) -> Any:
    """What `search` returns, as JSON gives it back. `inputs` is JSON too, and all that it reads.

    An entry is used only with the code that made it. With no usable cache the search simply runs.
    """
    key = digest(code_digest(), json.dumps(inputs, sort_keys=True))
    with suppress(OSError):
        if file := stored(cache_folder("searches", topic) / key):
            return json.loads(file.read_bytes())
    text = json.dumps(search())
    with suppress(OSError):
        store(cache_folder("searches", topic) / key, text.encode(), ".json")
    return json.loads(text)


@cache
def source_digest(folder: Path) -> str:
    """Hash the Python and Verilog below a folder, wherever it is installed."""
    files = (path for pattern in ("*.py", "*.v") for path in folder.rglob(pattern))
    names = sorted(path.relative_to(folder).as_posix() for path in files)
    return digest(*names, *((folder / name).read_text(encoding="utf-8") for name in names))


@cache
def code_digest() -> str:
    """Hash all of hwgen's source and its libraries' versions."""
    return digest(source_digest(Path(__file__).parents[1]), *map(version, _LIBRARIES))
