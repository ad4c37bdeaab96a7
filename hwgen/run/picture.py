"""One run of an image core: each plane of a picture is a frame."""

from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from hwgen.core import load
from hwgen.fixed.arithmetic import Codes, Rounding, code_dtype, drop_bits
from hwgen.formats.pictures import png_bytes, read_picture
from hwgen.model.channels import in_turn
from hwgen.run.meter import Meter, decimal_digits, ideal_reference
from hwgen.run.options import Options
from hwgen.run.result import File, RunResult
from hwgen.run.rtl import Recording, recorded
from hwgen.support.errors import FileError, HwgenError
from hwgen.support.progress import say
from hwgen.support.storage import staged

_BLOCK = 1 << 18


class PictureJob:
    def __init__(self, spec: Path, source: Path, target: Path, options: Options) -> None:
        self._source, self._target, self._options = source, target, options
        self._is_png = target.suffix.lower() == ".png"
        self._core = core = load(spec)
        if not core.frame:
            raise HwgenError(f'{spec}: a picture needs kind = "image"; try `hwgen new image`')
        self._check_options()
        self._picture = picture = read_picture(source, core.frame.width, core.frame.height)
        low, high = int(picture.planes.min()), int(picture.planes.max())
        port, name = core.inlet.port, core.inlet.port_format.replace("_", " ")
        if low < port.min_code or high > port.max_code:
            bits = (picture.bits or max(~low, high).bit_length()) + port.signed
            cure = f"data.input_bits = {bits}"
            if low < 0 and not port.signed:
                cure = 'data.input_format = "signed"'
            raise FileError(
                f"has pixels from {low} to {high}, and the {name} input holds"
                f" {port.min_code} to {port.max_code}; set {cure}",
                file=str(source),
            )
        if self._is_png and picture.planes.shape[2] not in (1, 3):
            raise FileError("a PNG holds 1 plane or 3; write an .npy", file=str(target))
        self._bits = picture.bits or (8 if high < 256 else 16)
        self.warnings: list[str] = []

    def _check_options(self) -> None:
        options, target = self._options, self._target
        if not self._is_png and target.suffix.lower() != ".npy":
            raise FileError("an image core writes .png or .npy; use one", file=str(target))
        for field in fields(options):
            is_given = getattr(options, field.name) != field.default
            if is_given and field.name not in ("engine", "centre", "output_scale"):
                flag = field.name.replace("_", "-").replace("columns", "column")
                if field.name == "signed" and not options.signed:
                    flag = "unsigned"
                raise HwgenError(f"--{flag} has no effect on a picture; leave it out")
        allowed = "fit" if self._is_png else "codes"
        if options.output_scale not in (None, allowed):
            raise HwgenError(f"--output-scale can only be {allowed} for this OUT; leave it out")
        if options.centre and not self._core.report["frame"]["centre"]:
            raise HwgenError("--centre needs a kernel, and a recursion has no centre; leave it out")
        if not self._is_png and code_dtype(self._core.outlet.port) is object:
            raise FileError("NPY holds 64 bits; lower data.output_bits", file=str(target))
        if not target.parent.is_dir():
            raise FileError("its folder does not exist; make it first", file=str(target))

    def run(self) -> RunResult:
        """Writes the output, and gives what `--json` prints."""
        core, planes = self._core, self._picture.planes
        count = planes.shape[2]
        x: Codes = planes.reshape(-1, count).astype(code_dtype(core.inlet.port))
        digits, references = decimal_digits(core), (core.reference, ideal_reference(core))
        meters = [Meter(core, each, digits, count) for each in references if each]
        y: Codes = np.zeros(x.shape, code_dtype(core.outlet.port))
        recording = None
        with ExitStack() as stack:
            if self._options.engine == "rtl":
                firsts = range(0, count, core.channels)
                passes: list[list[tuple[Codes, dict[str, Codes]]]] = [
                    [(in_turn(x[:, k : k + core.channels], core.channels), {})] for k in firsts
                ]
                samples = len(x) * len(passes) * core.channels
                recording = stack.enter_context(
                    recorded(core, passes, samples, self._target.parent)
                )
            for plane in range(count):
                model = core.channel_stream()
                for start in range(0, len(x), _BLOCK):
                    say(f"filtering: {plane * len(x) + start:,} of {x.size:,} pixels")
                    block = np.s_[start : start + _BLOCK, plane]
                    codes = model(x[block])
                    y[block] = recording.in_place_of(plane, codes) if recording else codes
                    for meter in meters:
                        meter.add(plane, x[block], {}, y[block])
            if recording:
                recording.require_used_up()
        return self._result(
            self._write(y.reshape(planes.shape), meters[0].overflows), meters, recording
        )

    def _write(self, y: Codes, overflows: int) -> File:
        core, notes, clipped = self._core, [], 0
        if self._options.centre:
            rows, columns = map(int, (core.report["frame"]["centre"] or {}).values())
            y = np.pad(y, [(0, rows), (0, columns), (0, 0)])[rows:, columns:]
            notes.append(f"moved up by {rows} and left by {columns}; the edge that this bares is 0")
        numbers, rule = "int64", f"the numbers are the codes of the {core.output.bits}-bit output"
        with staged(self._target) as draft, draft.open("wb") as file:
            if self._is_png:
                pixels, rule = self._pixels(y)
                kept = np.clip(pixels, 0, (1 << self._bits) - 1)
                numbers, clipped = f"{self._bits}-bit pixels", int(np.count_nonzero(kept != pixels))
                file.write(png_bytes(replace(self._picture, planes=kept, bits=self._bits)))
            else:
                np.save(file, (y if self._picture.has_plane_axis else y[..., 0]).astype(np.int64))
        if clipped and (pixels < 0).mean() > 0.1:
            notes.append("much of the result is negative; --output-scale fit shows it all")
        return {
            **self._read(),
            "file": str(self._target),
            "type": "PNG" if self._is_png else "NPY",
            "numbers": numbers,
            "scale": self._options.output_scale or ("values" if self._is_png else "codes"),
            "rule": rule,
            "notes": notes,
            "clipped": overflows,
            "overflow": core.spec.data.overflow.value,
            "clipped_by_file": clipped,
        }

    def _read(self) -> File:
        picture = self._picture
        height, width, _ = picture.planes.shape
        alpha = "the alpha plane is " + ("kept as it is" if self._is_png else "left out")
        return {
            "file": str(self._source),
            "type": "PNG" if picture.bits else "NPY",
            "numbers": f"{picture.bits}-bit pixels" if picture.bits else "integers",
            "samples": width * height,
            "width": width,
            "height": height,
            "sample_rate": None,
            "scale": "codes",
            "rule": f"the pixels are the codes of the {self._core.input.bits}-bit input",
            "notes": [] if picture.alpha is None else [alpha],
            "clipped": 0,
        }

    def _pixels(self, y: Codes) -> tuple[Codes, str]:
        if self._options.output_scale == "fit":
            low, high = int(y.min()), int(y.max())
            share = (y - low).astype(float) / max(high - low, 1)
            rule = f"the codes {low} to {high} are stretched from black to white"
            return np.rint(share * ((1 << self._bits) - 1)).astype(np.int64), rule
        extra = self._core.output.frac_bits - self._core.input.frac_bits
        inlet, outlet = self._core.inlet, self._core.outlet
        y = outlet.coding.decoded(y, outlet.part)
        wide = y.astype(object) if self._core.output.bits + abs(extra) > 60 else y
        pixels = drop_bits(wide, extra, Rounding.HALF_EVEN) if extra > 0 else wide << -extra
        rule = f"a pixel is an output code times 2^{-extra}, as on the input's scale"
        if inlet.coding is not outlet.coding:
            rule = f"a pixel is the output's value, coded as the input is ({inlet.port_format})"
        elif not extra:
            rule = "a pixel is an output code"
        return pixels - inlet.coding.affine(inlet.part)[1], rule

    def _result(self, written: File, meters: list[Meter], recording: Recording | None) -> RunResult:
        core = self._core
        return {
            "name": core.name,
            "engine": self._options.engine,
            "spec_met": core.report["spec_met"],
            "channels": self._picture.planes.shape[2],
            "input": self._read(),
            "output": written,
            "saved": {},
            "tuning": {},
            "error": {"realised": meters[0].figures, "ideal": meters[1].figures},
            "error_bound_lsb": core.error_bound_lsb,
            "error_bound_covers": None,
            "rtl": recording.as_report() if recording else None,
            "warnings": [],
        }
