"""A proof by induction, on the Verilog text, that stalls and resets cannot disturb the stream."""

from hwgen.verify.formal.proof import Proof, Verdict, prove

__all__ = ["Proof", "Verdict", "prove"]
