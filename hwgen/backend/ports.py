"""The direction of each port of a core."""

_BUS_OUTPUTS = ("awready", "wready", "bresp", "bvalid", "arready", "rdata", "rresp", "rvalid")


def is_output(port: str) -> bool:
    if port.startswith("s_axil_"):
        return port.removeprefix("s_axil_") in _BUS_OUTPUTS
    return port == "s_axis_tready" or (port.startswith("m_axis_") and port != "m_axis_tready")
