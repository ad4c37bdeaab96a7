import errno
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hwgen.support.storage import replace_together, write_files


def test_a_failed_write_leaves_every_earlier_file_whole(tmp_path):
    write_files(tmp_path, {"a": "old", "b": "old", "c": "old"})
    with pytest.raises(UnicodeEncodeError):
        write_files(tmp_path, {"a": "new", "b": "\ud800", "c": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        "abc", "old"
    )


OLD = {"core.v": "old", "core.sdc": "old", "report.json": "old"}
NEW = {"core.v": "new", "core.c": "new", "report.json": "new"}
MINE = {"notes.txt": "mine", "fpga/top.bin": "mine"}
# Ends without unwinding, as under SIGKILL, at the given step that touches the file system.
KILLED = f"""
import os, pathlib, sys
from hwgen.support import storage
left = int(sys.argv[2])
def count(event, arguments):
    global left
    left -= event in ("os.rename", "os.link", "os.mkdir", "os.rmdir", "os.remove", "ctypes.dlsym")
    if left < 0:
        os._exit(9)
if sys.argv[3] == "False":
    storage._exchange = lambda *folders: False
sys.addaudithook(count)
storage.replace_together(pathlib.Path(sys.argv[1]), {NEW}, ["core.sdc"])
"""


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out/core/fpga").mkdir(parents=True)
    for name, text in (OLD | MINE).items():
        (tmp_path / "out/core" / name).write_text(text)
    return tmp_path / "out/core"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux exchanges folders")
@pytest.mark.parametrize("exchanges", [True, False])
def test_a_kill_at_any_step_leaves_one_build_and_no_growing_litter(folder, exchanges):
    for step in range(99):
        (folder / "core.c").unlink(missing_ok=True)
        for name, text in OLD.items():
            (folder / name).write_text(text)
        arguments = map(str, (folder, step, exchanges))
        status = subprocess.run([sys.executable, "-c", KILLED, *arguments]).returncode
        found = contents(folder)
        assert found.items() >= MINE.items()
        assert not {"old", "new"} <= set(found.values())
        assert found in (OLD | MINE, NEW | MINE) or not exchanges
        if status == 0:
            break
        for litter in sorted(folder.parent.glob(".*")) if step < 20 else ():
            shutil.rmtree(litter)  # Removing it would use up the steps.
    assert (status, found) == (0, NEW | MINE)
    assert os.listdir(folder.parent) == ["core"]


@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_full_disk_leaves_the_earlier_build_and_names_its_folder(folder, monkeypatch, call):
    real, calls = getattr(os, call), itertools.count()

    def failing(*arguments):
        if next(calls) == (2 if call == "fsync" else 4):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, call, failing)
    with pytest.raises(OSError, match=r"No space.*core"):
        replace_together(folder, NEW, ["core.sdc"])
    assert contents(folder) == OLD | MINE
    assert os.listdir(folder.parent) == ["core"]


def test_a_shell_that_works_in_the_folder_sees_the_new_files(folder, monkeypatch):
    monkeypatch.chdir(folder)
    replace_together(Path(), NEW, ["core.sdc"])
    assert contents(Path()) == NEW | MINE
