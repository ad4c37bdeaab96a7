"""One run: a file in, through the model or the RTL, and a file out."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hwgen.compiler.open_spec import open_spec
from hwgen.core import Core, load
from hwgen.filters.registry import find_kind
from hwgen.fixed.arithmetic import Codes
from hwgen.formats.signals.signal import Signal
from hwgen.formats.signals.write import Write, container_of, writing
from hwgen.model.channels import in_turn
from hwgen.run.extras import extra_files, saving
from hwgen.run.files import open_input, require_apart, signal_files, spec_files
from hwgen.run.input_scale import Input
from hwgen.run.meter import Meter, decimal_digits, ideal_reference
from hwgen.run.options import Options
from hwgen.run.output_scale import Output
from hwgen.run.picture import PictureJob
from hwgen.run.rates import channel_warnings, input_rate, rate_notes, rate_ratio, rate_warnings
from hwgen.run.result import RunResult
from hwgen.run.rtl import Recording, recorded
from hwgen.run.tuning import first_columns, read_tunings, tuning_warnings
from hwgen.support.errors import FileError, HwgenError
from hwgen.support.progress import say

Beats = tuple[Codes, dict[str, Codes]]
"""A block of input codes, and a code of each tuning value for each of them."""


def plan(spec: Path, source: Path, target: Path, options: Options) -> "Job | PictureJob":
    """Checks all that can be checked before the long work, the quickest first."""
    require_apart(target, [spec, source])
    if ".png" in (source.suffix.lower(), target.suffix.lower()) or _is_for_pictures(spec):
        return PictureJob(spec, source, target, options)
    if options.centre:
        raise HwgenError("--centre is for a core of the kind image; leave it out")
    container_of(target)
    signal = open_input(source, options)
    core = load(spec)
    job = Job(core, signal, target, options)
    signals = [signal, *(each.source for each in job.tunings if isinstance(each.source, Signal))]
    files = [path for each in signals for path in signal_files(each)]
    require_apart(target, [*spec_files(spec, core), *files])
    taken = [target]
    for path in job.extras.values():
        require_apart(path, [*spec_files(spec, core), *files])
        if any(path.resolve() == other.resolve() for other in taken):
            raise FileError("would be written twice; choose another name", file=str(path))
        taken.append(path)
    return job


def _is_for_pictures(spec: Path) -> bool:
    with open_spec(spec, {}) as opened:
        return find_kind(opened.keys.get("kind")).takes_pictures


class Job:
    def __init__(self, core: Core, signal: Signal, target: Path, options: Options) -> None:
        self._input = Input(signal, core.inlet, options.input_scale)
        signal = self._input.as_read
        self._core, self._signal, self._options = core, signal, options
        self.tunings = read_tunings(core, signal, options)
        self.extras = extra_files(core, options.save)
        ratio = rate_ratio(core, first_columns(self.tunings, signal))
        self._output = Output(target, core, self._input, options, ratio)
        self.warnings = [
            *signal.warnings,
            *rate_warnings(core, signal, options),
            *channel_warnings(core, signal),
            *tuning_warnings(core, self.tunings, signal),
            *self._output.warnings,
        ]
        """Those known before the run."""

    def run(self) -> RunResult:
        """Writes the output, and gives what `--json` prints."""
        core, target = self._core, self._output.target
        digits, channels = decimal_digits(core), self._signal.channels
        references = {"realised": core.reference, "ideal": ideal_reference(core)}
        meters = {
            name: Meter(core, each, digits, channels) for name, each in references.items() if each
        }
        recording = None
        with writing(target) as write, ExitStack() as stack:
            if self._options.engine == "rtl":
                passes = [self._pass(first) for first in range(0, channels, core.channels)]
                samples = target.frames * len(passes) * core.channels
                recording = stack.enter_context(recorded(core, passes, samples, target.path.parent))
            save = stack.enter_context(saving(core, self.extras, target.frames, channels))
            frames = self._filter(write, save, list(meters.values()), recording)
        return self._result(frames, meters, recording)

    def _blocks(self) -> Iterator[Beats]:
        """As frames by channels."""
        sources = {each.name: each.blocks(self._signal.block_frames) for each in self.tunings}
        for x in self._input.blocks():
            tuning = {
                name: np.broadcast_to(next(source)[: len(x)], x.shape)
                for name, source in sources.items()
            }
            yield x, tuning

    def _pass(self, first: int) -> Iterator[Beats]:
        """As many of the file's channels as the core has, interleaved."""
        channels = self._core.channels
        frames = max(self._signal.block_frames // channels, 1)
        for x, tuning in self._blocks():
            for start in range(0, len(x), frames):
                part = np.s_[start : start + frames, first : first + channels]
                tuned = {name: in_turn(codes[part], channels) for name, codes in tuning.items()}
                yield in_turn(x[part], channels), tuned

    def _filter(
        self, write: Write, save: Write, meters: list[Meter], recording: Recording | None
    ) -> int:
        models = [self._core.channel_stream() for _ in range(self._signal.channels)]
        read = written = 0
        for block, tunings in self._blocks():
            say(f"filtering: {read:,} of {self._signal.frames:,} samples")
            outputs = []
            for channel, x in enumerate(block.T):
                tuning = {name: codes[:, channel] for name, codes in tunings.items()}
                y = models[channel](x, **tuning)
                if recording:
                    y = recording.in_place_of(channel, y)
                for meter in meters:
                    meter.add(channel, x, tuning, y)
                outputs.append(y)
            if len(y):
                words = np.stack(outputs, axis=1)
                write(self._output.converted(words))
                save(words)
            read, written = read + len(x), written + len(y)
        if recording:
            recording.require_used_up()
        return written

    def _result(
        self, frames: int, meters: dict[str, Meter], recording: Recording | None
    ) -> RunResult:
        core, signal, source, output = self._core, self._signal, self._input, self._output
        return {
            "name": core.name,
            "engine": self._options.engine,
            "spec_met": core.report["spec_met"],
            "channels": signal.channels,
            "input": {
                "file": str(signal.path),
                "type": signal.container,
                "numbers": signal.numbers,
                "samples": signal.frames,
                "sample_rate": input_rate(core, signal, self._options),
                "scale": source.scale,
                "rule": source.rule,
                "notes": [*signal.notes, *rate_notes(signal)],
                "clipped": source.clipped,
            },
            "output": {
                "file": str(output.target.path),
                "type": output.container,
                "numbers": output.numbers,
                "samples": frames,
                "sample_rate": output.target.rate,
                "scale": output.scale,
                "rule": output.rule,
                "notes": output.notes,
                "clipped": meters["realised"].overflows,
                "overflow": core.spec.data.overflow.value,
                "clipped_by_file": output.clipped,
            },
            "tuning": {each.name: each.described for each in self.tunings},
            "saved": {name: str(path) for name, path in self.extras.items()},
            "error": {"ideal": None, **{name: meter.figures for name, meter in meters.items()}},
            "error_bound_lsb": core.error_bound_lsb,
            "error_bound_covers": core.report["guarantees"]["covers"],
            "rtl": recording.as_report() if recording else None,
            "warnings": [*self.warnings, *source.warnings],
        }
