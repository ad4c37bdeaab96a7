"""The `variable_fir` kind has the plots of its family."""

from hwgen.filters.variable.plots import plots

__all__ = ["plots"]
