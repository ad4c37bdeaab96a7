"""Files that outlive a run: the cache, and results that are replaced whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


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
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        yield draft
        draft.replace(target)
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        else:
            draft.unlink(missing_ok=True)


def write_files(folder: Path, files: dict[str, str]) -> None:
    """Write every file in full before any of them replaces an earlier one."""
    from contextlib import ExitStack

    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as drafts:
        for name, text in reversed(files.items()):
            drafts.enter_context(staged(folder / name)).write_bytes(text.encode())
