"""Compiles the search's inner loops.

numba renews a cached function only when its own file changes, though it inlines functions from
others. So the cache has a folder for each state of all these files.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

from hwgen.support.cache import source_digest
from hwgen.support.storage import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_VERSION = source_digest(Path(__file__).parent)


def kernel(**options: str) -> Callable[[_Function], _Function]:
    def compiled(function: _Function) -> _Function:
        result: Any = numba.njit(**options)(function)
        usual = numba.config.CACHE_DIR
        try:
            with suppress(OSError, RuntimeError):
                numba.config.CACHE_DIR = str(cache_folder("kernels", _VERSION))
                result.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
        return result  # type: ignore[no-any-return]

    return compiled
