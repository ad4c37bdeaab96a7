"""A toy kind, which tests/filters/test_new_kind.py adds to hwgen."""
