"""From the numbers of a file to the codes of the input port."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hwgen.fixed.arithmetic import Codes, code_dtype, quantize_signal
from hwgen.fixed.coding import Coding
from hwgen.fixed.modulator import Modulator
from hwgen.fixed.packing import Packing
from hwgen.formats.signals.signal import Block, Signal
from hwgen.run.options import InputScale
from hwgen.support.plural import counted

_ALL_BUT_SILENT = 2


def _paired(signal: Signal) -> Signal:
    if signal.channels % 2:
        raise signal.error(
            f"has {counted(signal.channels, 'real channel')}, and the core takes"
            " I and Q; give two columns, a stereo WAV or a complex NPY, or choose with --column"
        )
    notes = signal.notes
    if not signal.is_complex:
        notes += ("each pair of columns or channels is I and Q",)
    return replace(signal, channels=signal.channels // 2, notes=notes)


class Input:
    """The counts are those of the latest pass through `blocks`."""

    def __init__(self, signal: Signal, packing: Packing, scale: InputScale | None = None) -> None:
        self.signal, self._packing, self._port = signal, packing, packing.part
        self.as_read = _paired(signal) if packing.is_complex else signal
        """The signal as the core sees it. Only its description is of use."""
        if signal.is_complex and not packing.is_complex:
            raise signal.error(
                "holds complex numbers, and the core is real; to filter the two parts as two"
                " columns, add --column 1 --column 2"
            )
        self._pcm_bits = signal.coding.bits if signal.coding and signal.is_integer else None
        self._is_pdm, self._modulator = packing.coding is Coding.PDM, Modulator()
        self._is_default = scale is None
        self.scale = scale or self._default_scale()
        self.clipped = 0
        self._peak_code, self._is_silent = 0, True

    def _default_scale(self) -> InputScale:
        signal, port = self.signal, self._port
        if signal.is_integer:
            return "full-scale" if self._pcm_bits else "codes"
        if self._is_pdm and signal.whole_peak:
            raise signal.error(
                "holds reals that are all whole, and the input is PDM; add --input-scale codes if"
                " they are 0 and 1, or --input-scale values if they are -1 and +1"
            )
        if port.frac_bits and signal.whole_peak and signal.whole_peak > port.full_scale:
            raise signal.error(
                f"holds reals that are all whole, up to {signal.whole_peak:g}, and the input's"
                f" values end at {float(port.full_scale):g}; add --input-scale codes if they are"
                " codes, or --input-scale values to clip them"
            )
        return "values"

    @property
    def rule(self) -> str:
        port, name = self._port, self._packing.port_format.replace("_", " ")
        if self.scale == "codes":
            rule = f"the numbers are the codes of the {self._packing.port.bits}-bit input"
            return rule if name == "signed" else f"{rule} ({name})"
        if self._is_pdm:
            return "a second-order sigma-delta modulator turns the values into the input's one bit"
        if self.scale == "values":
            return (
                f"the numbers are values, rounded to the input's {port.frac_bits} fractional bits"
            )
        rule = f"full scale is that of the {port.bits}-bit input"
        if not self._pcm_bits:
            return f"1.0 is the full scale of the {port.bits}-bit input"
        if name != "signed":
            return f"{rule} ({name}), and 0 is its value 0"
        spare = self._pcm_bits - port.bits
        if not spare:
            return f"{rule}: the samples are its codes"
        change = "rounded off" if spare > 0 else "filled with zeros"
        return f"{rule}: the low {abs(spare)} bit{'s are' if abs(spare) > 1 else ' is'} {change}"

    @property
    def warnings(self) -> list[str]:
        """A signal that barely moves the lowest bits was probably read on the wrong scale."""
        is_faint = not self._is_silent and self._peak_code < _ALL_BUT_SILENT < self._port.bits
        if not is_faint or not self._is_default or self._pcm_bits:
            return []
        other = "values" if self.scale == "codes" else "full-scale"
        return [
            f"{self.signal.path}, read as {self.scale}, is never over 1 LSB of the input;"
            f" if 1 means a loud signal, add --input-scale {other}"
        ]

    def blocks(self) -> Iterator[Codes]:
        """Input words, as frames by channels."""
        self.clipped = start = 0
        self._modulator = Modulator()
        for block in self.signal.blocks(self.as_read.block_frames):
            codes = self._checked(block, start) if self.scale == "codes" else self._quantized(block)
            self._peak_code = max(self._peak_code, int(codes.max()), -int(codes.min()))
            self._is_silent = self._is_silent and not block.any()
            start += len(block)
            yield self._packing.pack(codes.reshape(len(codes), -1, self._packing.parts))

    def _checked(self, block: Block, start: int) -> Codes:
        """Return the numbers that a block of the port's codes stands for."""
        port, codes = self._packing.port, block
        cure = "if the numbers are values, add --input-scale values"
        if block.dtype.kind == "f":
            # From 2**53 on, a float no longer tells which integer was meant.
            is_code = (block == np.rint(block)) & (np.abs(block) < 2.0**53)
            self.signal.require(is_code, block, start, f"is no exact whole number; {cure}")
            codes = block.astype(np.int64)
        fits = (codes >= port.min_code) & (codes <= port.max_code)
        if not fits.all():
            limits = f"the codes of the input, {port.min_code} to {port.max_code}"
            self.signal.require(fits, block, start, f"is outside {limits}; {self._range_cure()}")
        return self._packing.coding.decoded(codes.astype(code_dtype(port)), self._port)

    def _range_cure(self) -> str:
        """What would make the whole file fit, and not only the first sample that does not."""
        signal = self.signal
        ends = [(int(block.min()), int(block.max())) for block in signal.blocks()]
        low, high = min(each[0] for each in ends), max(each[1] for each in ends)
        if self._is_pdm:
            return "if the numbers are values from -1 to +1, add --input-scale values"
        if low < 0 and not self._packing.port.signed:
            return 'if they are two\'s complement, set data.input_format = "signed"'
        port = self._packing.port
        bits = max(max(high, 0).bit_length(), max(~low, 0).bit_length()) + port.signed
        cure = f"raise data.input_bits to {bits}"
        if (
            port.signed
            and low >= 0
            and high.bit_length() == port.bits
            and signal.container == "text"
        ):
            return f"if they are two's complement, add --word-bits {port.bits}, or else {cure}"
        return f"scale the signal, or {cure}"

    def _quantized(self, block: Block) -> Codes:
        port = self._port
        if self.scale == "full-scale":
            port = replace(port, frac_bits=port.bits - port.signed)
        values = block / 2.0 ** (self._pcm_bits - 1) if self._pcm_bits else block
        codes, clipped = self._modulator(values) if self._is_pdm else quantize_signal(values, port)
        self.clipped += clipped
        return codes
