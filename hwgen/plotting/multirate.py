"""The plots of a fixed filter that changes rate, drawn from its equivalent at the higher rate.

A kind that uses these plots provides:

- `ideal` and `realised` whose `equivalent` is at the higher rate, and `gain` as theirs;
- graphs whose `Rate.ratio` is the change of rate;
- to have limits drawn, a `mask`. Its stopbands may be `dsp.multirate.folding_bands`, and its
  `gain` is not read.

The bands that fold onto the passband are marked, unless they are the mask's stopbands.
"""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from hwgen.contracts.compiled import Compiled
from hwgen.dsp.multirate import folding_bands
from hwgen.plotting.common import Plot, draw_roots
from hwgen.plotting.curves import thinned
from hwgen.plotting.figures import GREY, legend_above
from hwgen.plotting.fixed import FixedPlots
from hwgen.plotting.transients import affordable_samples, settling_samples, transient
from hwgen.plotting.units import time_unit

_MOST_BANDS = 32
_MOST_DOTS = 100


class MultiratePlots(FixedPlots):
    def __init__(self, core: Compiled) -> None:
        ratio = core.sized.graph.rate.ratio
        assert ratio
        self.up, self.down = ratio.numerator, ratio.denominator
        rate = core.spec.sample_rate and core.spec.sample_rate * self.up
        super().__init__(core, rate=rate)

    def plots(self) -> list[Plot]:
        roots = partial(draw_roots, filter=self.realised, remark=" at the higher rate")
        return [
            Plot("Magnitude at the higher rate", self.magnitude),
            *(Plot("Passband", partial(self.passband, band=band)) for band in self.passbands),
            Plot("Group delay", self.group_delay),
            Plot("Poles and zeros", roots),
            Plot("Impulse response", partial(self.transient, is_step=False)),
            Plot("Step response", partial(self.transient, is_step=True)),
        ]

    def magnitude(self, axes: Axes) -> str:
        caption, factor = super().magnitude(axes), max(self.up, self.down)
        low, edge = self.passbands[0]
        bands = folding_bands(edge, factor)
        is_mask = self.mask is not None and len(self.mask.stopbands) > 1
        if not low and len(self.passbands) == 1 and edge < 1 / factor and not is_mask:
            label = "images" if self.up > self.down else "aliases"
            for band in bands[:_MOST_BANDS]:
                ends = np.array(band) * self.whole.unit[0]
                axes.axvspan(*ends, color=GREY, alpha=0.2, lw=0, label=label)
                label = "_"
            legend_above(axes)
            fate = "hold the passband's images" if self.up > self.down else "fold onto the passband"
            first = f"first {_MOST_BANDS} " if len(bands) > _MOST_BANDS else ""
            caption += f" Grey marks the {first}bands that {fate}."
        if self.up > 1:
            caption += f" Stuffing with zeros takes a factor of {self.up} from this gain."
        return caption.strip()

    def group_delay(self, axes: Axes) -> str:
        return super().group_delay(axes) + (
            " Samples are of the higher rate." if not self.rate else ""
        )

    def transient(self, axes: Axes, is_step: bool) -> str:
        core = self.core
        wanted = -(-(settling_samples(self.realised) + 2 * self.down) // self.up)
        beats = max(affordable_samples(core, wanted * self.up) // self.up, 1)
        response = transient(core, beats, is_step=is_step)
        count, rate = len(response.values), self.rate and self.rate / self.down
        scale, unit = time_unit(rate, count)
        for name, values in response.parts("output").items():
            points = thinned(np.arange(count, dtype=float) * scale, values)
            axes.plot(*points, ".-" if count <= _MOST_DOTS else "-", lw=1, label=name)
        if response.imaginary is not None:
            legend_above(axes)
        axes.set(xlabel=f"time ({unit if rate else 'output samples'})", ylabel="output / input")
        word = core.sized.graph.input_format
        height = 100 * float(response.input_code * word.lsb / word.full_scale)
        caption = f"The bit-true model's outputs, with an input of {height:.3g}% of full scale."
        if self.down > 1 and not is_step:
            caption += f" They are one in {self.down} of the equivalent filter's."
        return caption + (" It has not settled by the end." if beats < wanted else "")


def plots(core: Compiled) -> list[Plot]:
    return MultiratePlots(core).plots()
