"""The `leaky` kind has the plots of any fixed filter."""

from hwgen.plotting.fixed import plots

__all__ = ["plots"]
