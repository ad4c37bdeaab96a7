import pytest

from hwgen.storage import write_files


def test_a_failed_write_leaves_every_earlier_file_whole(tmp_path):
    write_files(tmp_path, {"a": "old", "b": "old", "c": "old"})
    with pytest.raises(UnicodeEncodeError):
        write_files(tmp_path, {"a": "new", "b": "\ud800", "c": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        "abc", "old"
    )
