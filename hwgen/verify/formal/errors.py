"""How a proof gives up."""


class NotProvedError(Exception):
    """The proof cannot go on. That does not say that the Verilog is wrong."""
