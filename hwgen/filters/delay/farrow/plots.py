"""The `farrow` kind has the plots of any tunable fractional delay."""

from hwgen.filters.delay.plots import plots

__all__ = ["plots"]
