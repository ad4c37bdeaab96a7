import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from hwgen.support import native, storage
from hwgen.support.errors import ToolError

FILES = {"a.c": "int answer(void) { return ANSWER; }\n"}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(native, "cache_folder", storage.cache_folder)
    monkeypatch.setenv("HWGEN_CACHE", str(tmp_path / "my cache [1]"))
    return storage.cache_folder("native")


def answer(value=42):
    return native.load_library(FILES, "a.c", [f"-DANSWER={value}"]).answer()


def test_runs_at_once_share_one_entry_for_each_set_of_flags(cache, monkeypatch):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(answer, [1, 1, 2])) == [1, 1, 2]
    assert len(list(cache.iterdir())) == 2
    monkeypatch.delattr(native, "_compile")
    assert answer(2) == 2


def test_a_damaged_entry_is_rebuilt(cache, root):
    # Another process fills the cache, as this one would keep the library mapped.
    code = f"from hwgen.support.native import *; load_library({FILES}, 'a.c', ['-DANSWER=42'])"
    subprocess.run([sys.executable, "-c", code], cwd=root, check=True)
    (entry,) = cache.glob("*/*")
    entry.write_bytes(entry.read_bytes()[:3000])
    entry.with_name(".killed.part").write_bytes(b"half")
    assert answer() == 42


def test_a_cpp_compiler_is_enough(cache, tmp_path, monkeypatch):
    tools = tmp_path / "my tools"
    tools.mkdir()
    for name in ("g++", "as", "ld"):
        (tools / name).symlink_to(shutil.which(name))
    monkeypatch.setattr(os, "environ", {"PATH": str(tools), "HWGEN_CACHE": str(cache.parent)})
    assert native.c_compilers() == [(str(tools / "g++"),)]
    assert answer() == 42


def test_cc_comes_first_with_its_arguments(cache, monkeypatch):
    monkeypatch.setenv("CC", "gcc -DFROM_CC=7")
    assert answer("FROM_CC") == 7


def test_a_failure_shows_the_compilers_words(cache):
    with pytest.raises(ToolError, match="nonsense"):
        answer("nonsense")
    assert not list(cache.iterdir())
