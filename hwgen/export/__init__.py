"""The files that a build writes for other tools."""
