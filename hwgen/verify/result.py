"""What a verification found."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hwgen.report.fields import VerificationResult
from hwgen.verify.check.names import Check
from hwgen.verify.check.reach import Reach


@dataclass(frozen=True, kw_only=True)
class Verification:
    findings: tuple[tuple[Check, str], ...]
    """Each failure, ready to print, with the check that it fails."""
    skipped: Mapping[Check, str]
    """The checks that neither passed nor failed, and why."""
    samples: int
    """The output samples that were compared with the model and found equal."""
    reference_samples: int
    c_model_samples: int
    outside_client_samples: int
    swaps: int = 0
    """The sets that were loaded in mid-stream."""
    simulator: str
    seed: int
    latency: int | None
    clocks_per_sample: float | None
    """Both as measured at the pins; None if the run ended before they could be."""
    worst_error_lsb: float
    """The largest distance seen between the model and the reference."""
    nodes: tuple[Reach, ...]
    waveform: Path | None = None
    """Of the first fault."""

    @property
    def failures(self) -> tuple[str, ...]:
        return tuple(text for _, text in self.findings)

    @property
    def passed(self) -> bool:
        return not self.findings

    def as_report(self) -> VerificationResult:
        finite = self.worst_error_lsb < math.inf
        shares = [node.share for node in self.nodes]
        return {
            "passed": self.passed,
            "samples": self.samples,
            "simulator": self.simulator,
            "seed": self.seed,
            "latency_clocks": self.latency,
            "clocks_per_sample": self.clocks_per_sample,
            # The last digits depend on the order in which a machine adds floats.
            "worst_error_lsb": round(self.worst_error_lsb, 3) if finite else None,
            "reference_samples": self.reference_samples,
            "c_model_samples": self.c_model_samples,
            "outside_client_samples": self.outside_client_samples,
            "swaps": self.swaps,
            "failures": list(self.failures),
            "skipped": {check.name.lower(): why for check, why in self.skipped.items()},
            "median_node_share": round(statistics.median(shares), 4) if shares else None,
            "nodes": [node.as_report() for node in self.nodes],
        }
