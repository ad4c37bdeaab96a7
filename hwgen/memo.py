"""Results of long searches, kept on disk so that no later command repeats them."""

import hashlib
import inspect
import json
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hwgen.storage import cache_folder, write_files

_SEARCH_CODE = ("design", "fixed", "quantize", "shiftadd", "structures")
_IMPORT = re.compile(r"from hwgen\.([\w.]+) import (\([^)]*|.*)")


def remembered(topic: str, inputs: Any, search: Callable[[], Any]) -> Any:
    """What `search` returns, as JSON gives it back. `inputs` is JSON too, and all that it reads.

    An entry is used only with the code that made it, and only if it is whole. With no usable
    cache the search simply runs.
    """
    key = _digest(_code_digest(inspect.stack(0)[1].filename) + json.dumps(inputs, sort_keys=True))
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
def _code_digest(caller: str) -> str:
    """Of the calling module, and of the search code that it imports, however indirectly."""
    package = Path(__file__).parent
    sources: dict[Path, str] = {}
    pending = [Path(caller)]
    while pending:
        if (path := pending.pop()) in sources or not path.is_file():
            continue
        sources[path] = path.read_text(encoding="utf-8")
        for module, names in _IMPORT.findall(sources[path]):
            if module.split(".")[0] in _SEARCH_CODE:
                home = package.joinpath(*module.split("."))
                pending.append(home.with_suffix(".py"))
                pending += [home / f"{name}.py" for name in re.findall(r"\w+", names)]
    return _digest("".join([version("numpy"), version("scipy"), *sorted(sources.values())]))
