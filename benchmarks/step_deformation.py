"""Orlowski's table of shape deformation, on the Verilog's own output under Verilator."""

import numpy as np
from scipy.signal import firwin, lfilter

import hwgen
from hwgen.verify.run import simulate

DESIGN = {"order": 50, "steady_cutoff": 0.1, "step_cutoff": 0.6}
HEIGHT = 16384

step = np.arange(110) >= 30
references = lfilter(firwin(51, 0.6), 1, step), np.arange(110) >= 55
print("| Tuning | From the wide filter | From a delay | Estimated cells |\n|---|---|---|---|")
for exponent in (None, 1, 10, 50, 100):
    design = DESIGN | ({"exponent": exponent} if exponent else {})
    core = hwgen.load({"kind": "step_adaptive", "design": design})
    y = simulate(core, HEIGHT * step) / HEIGHT
    wide, delay = (np.linalg.norm(y - reference) for reference in references)
    name = f"`sinn`, exponent {exponent}" if exponent else "`ffir`"
    print(f"| {name} | {wide:.4f} | {delay:.4f} | {core.compiled.cells:,} |")
