"""The plots of a CIC filter."""

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.multirate import folding_bands
from hwgen.dsp.response import decibels
from hwgen.filters.comb.cic.design import CicTaps
from hwgen.plotting.common import Plot
from hwgen.plotting.figures import BLUE, ORANGE, RED, legend_above
from hwgen.plotting.multirate import MultiratePlots
from hwgen.plotting.units import FrequencyAxis

_LOBES = 4


class CicPlots(MultiratePlots):
    def __init__(self, core: Compiled) -> None:
        super().__init__(core)
        self.keys = core.spec.design
        if self.keys.passband:
            self.passbands = ((0.0, self.keys.passband),)
        # The later lobes only fall, and with a large factor they would fill the picture.
        self.whole = FrequencyAxis(self.rate, 0, min((2 * _LOBES + 1) / self.keys.factor, 1))
        self.is_log = False

    def plots(self) -> list[Plot]:
        """Root finding would scatter the repeated zeros, and the delay is a constant."""
        left_out = "Poles and zeros", "Group delay"
        kept = [plot for plot in super().plots() if plot.title not in left_out]
        return [*kept, Plot("Word lengths", self.words)]

    def magnitude(self, axes: Axes) -> str:
        caption, keys = super().magnitude(axes), self.keys
        level = decibels(self.core.realisation.gain)
        depth = 25 * self.core.realisation.forms(CicTaps)[1].cic.order + 20
        if keys.attenuation_db:
            ends = np.array(folding_bands(keys.passband, keys.factor)[:_LOBES]) * self.whole.unit[0]
            limit = [level - keys.attenuation_db] * len(ends)
            axes.hlines(limit, ends[:, 0], ends[:, 1], RED, label="limit")
            depth = max(depth, keys.attenuation_db + 30)
            legend_above(axes)
        axes.set_ylim(level - depth, level + 0.05 * depth)
        return caption + (" Only the first lobes are shown." if self.whole.high < 1 else "")

    def passband(self, axes: Axes, band: tuple[float, float]) -> str:
        caption = super().passband(axes, band)
        if not self.keys.passband:
            return caption
        response = self.realised.response
        low, high = decibels(response.lowest(band)), decibels(response.highest(band))
        bottom = min(low, decibels(self.ideal.response.lowest(band)))
        top = max(high, decibels(self.ideal.response.highest(band)))
        margin = max((top - bottom) / 5, 1e-4)
        axes.set_ylim(bottom - margin, top + margin)
        return f"It varies by {high - low:.3g} dB."

    def words(self, axes: Axes) -> str:
        circuit = self.core.circuit
        widths = {
            node.name.removesuffix("_delay1"): width
            for node, width in zip(circuit.graph.nodes, circuit.widths, strict=True)
            if node.name.endswith("_delay1") or node.name.rstrip("0123456789") == "integrator"
        }
        if not widths:
            return "There is no integrator and no comb."
        colours = [BLUE if name.startswith("integrator") else ORANGE for name in widths]
        labels = [name.replace("integrator", "I").replace("comb", "C") for name in widths]
        axes.bar_label(axes.bar(labels, list(widths.values()), color=colours))
        axes.set(ylabel="bits", ylim=(0, 1.12 * max(widths.values())))
        return "Of the registers of the integrators (I) and the combs (C)."


def plots(core: Compiled) -> list[Plot]:
    return CicPlots(core).plots()
