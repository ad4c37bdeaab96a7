"""Errors, progress, files, the cache, and the outside tools that hwgen runs."""
