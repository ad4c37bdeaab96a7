from itertools import count

import pytest

from hwgen.support.cache import remembered


@pytest.fixture
def search(tmp_path, monkeypatch):
    """Gives 0, 1, 2... each time that it really runs."""
    monkeypatch.setenv("HWGEN_CACHE", str(tmp_path / "cache"))
    return count().__next__


def test_a_search_runs_once_for_each_input(search):
    assert [remembered("test", inputs, search) for inputs in ([1], [2], [1])] == [0, 1, 0]


@pytest.mark.parametrize("damage", [lambda text: text[:-1] + "7", lambda text: ""])
def test_a_damaged_entry_is_not_believed(search, tmp_path, damage):
    remembered("test", [1], search)
    (entry,) = (tmp_path / "cache/searches/test").glob("*/*")
    entry.write_text(damage(entry.read_text()))
    assert remembered("test", [1], search) == 1


def test_other_code_searches_again(search, monkeypatch):
    remembered("test", [1], search)
    monkeypatch.setattr("hwgen.support.cache.code_digest", lambda: "another release")
    assert remembered("test", [1], search) == 1


def test_no_cache_is_needed(search, tmp_path):
    (tmp_path / "cache").write_text("a file, not a folder")
    assert [remembered("test", [1], search) for _ in range(2)] == [0, 1]
