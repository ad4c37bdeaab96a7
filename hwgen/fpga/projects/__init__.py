"""Top levels that put a core to work on a board."""

import math
from typing import TYPE_CHECKING

from hwgen.fpga.projects.bridge import bridge_project
from hwgen.fpga.projects.project import Project
from hwgen.fpga.projects.selftest import selftest_project
from hwgen.support.errors import HwgenError

if TYPE_CHECKING:
    from hwgen.core import Core

__all__ = ["PROJECTS", "Project", "board_project"]

PROJECTS = {"selftest": selftest_project, "uart": bridge_project}


def board_project(core: "Core", project: str, clock_hz: float) -> Project:
    """The sources of a project whose `clk` runs at `clock_hz`."""
    if project not in PROJECTS:
        raise HwgenError(f"expected the project {' or '.join(PROJECTS)}, got {project!r}")
    if not 0 < clock_hz < math.inf:
        raise HwgenError(f"expected a clock above 0 Hz, got {clock_hz}")
    return PROJECTS[project](core, clock_hz)
