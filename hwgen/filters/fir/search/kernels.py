"""Compiles the search's inner loops.

numba renews a cached function only when its own file changes, though it inlines functions from
others. So the cache has a folder for each state of all these files.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

from hwgen.support.storage import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def kernel(**options: str) -> Callable[[_Function], _Function]:
    def compiled(function: _Function) -> _Function:
        result: Any = numba.njit(**options)(function)
        usual = numba.config.CACHE_DIR
        try:
            with suppress(OSError, RuntimeError):
                version = hashlib.sha256(_SOURCES).hexdigest()[:16]
                numba.config.CACHE_DIR = str(cache_folder("kernels", version))
                result.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
        return result  # type: ignore[no-any-return]

    return compiled
