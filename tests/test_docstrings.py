"""The examples in the docstrings of the public interface run, and give what they show."""

import doctest
import inspect

import pytest

import hwgen

PUBLIC = [
    name for name in hwgen.__all__ if callable(getattr(hwgen, name)) and not name.endswith("Error")
]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    member, names = getattr(hwgen, name), {"hwgen": hwgen}
    assert ">>>" in inspect.getdoc(member)
    # A class comes before its methods, whose examples use the names that its own made.
    for test in doctest.DocTestFinder().find(member, name):
        test.globs = names
        assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
