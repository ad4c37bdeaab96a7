"""Results of long searches, kept on disk so that no later command repeats them."""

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


def remembered(topic: str, inputs: Any, search: Callable[[], Any]) -> Any:
    """What `search` returns, as JSON gives it back. `inputs` is JSON too, and all that it reads.

    An entry is used only with the code that made it, and only if it is whole. With no usable
    cache the search simply runs.
    """
    key = _digest(code_digest() + json.dumps(inputs, sort_keys=True))
    with suppress(OSError, ValueError):
        checksum, text = (cache_folder("searches", topic) / key).read_text().split("\n", 1)
        if checksum == _digest(key + text):
            return json.loads(text)
    text = json.dumps(search())
    with suppress(OSError):
        write_files(cache_folder("searches", topic), {key: f"{_digest(key + text)}\n{text}"})
    return json.loads(text)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@cache
def code_digest() -> str:
    """Hash all of hwgen's source and its libraries' versions, wherever they are installed."""
    package = Path(__file__).parents[1]
    files = (path for pattern in ("*.py", "*.v") for path in package.rglob(pattern))
    names = sorted(path.relative_to(package).as_posix() for path in files)
    sources = [(name, (package / name).read_text(encoding="utf-8")) for name in names]
    return _digest(json.dumps([sources, *map(version, _LIBRARIES)]))
