"""SigMF recordings. The library finds and checks the samples, but would round them to float32."""

import io
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from hwgen.formats.signals.raw import packed_signal
from hwgen.formats.signals.signal import Signal
from hwgen.formats.text import open_bytes
from hwgen.support.errors import FileError, ToolError

_ENDINGS = ("", "-meta", "-data", "-collection", ".gz", ".xz", ".zip")


def is_sigmf(path: Path) -> bool:
    return path.name.lower().endswith(tuple(f".sigmf{ending}" for ending in _ENDINGS))


def open_sigmf(path: Path) -> Signal:
    if path.suffix.lower() == ".sigmf-collection":
        raise FileError("is a collection; give the .sigmf-meta file of one of its recordings")
    if path.suffix == ".sigmf-data" and not path.with_suffix(".sigmf-meta").is_file():
        raise FileError(
            "has no .sigmf-meta file beside it; copy that too, or name the type, as in"
            " --format cs16"
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording, sample = _checked(path)
    doubts = [f"{path}: {each.message}" for each in caught if each.category is UserWarning]
    captures = recording.get_captures()
    headers = [each.get("core:header_bytes", 0) for each in captures]
    if any(headers[1:]) or (any(headers) and not recording.data_offset):
        raise FileError("has headers among its samples; export it as a conforming SigMF dataset")
    if len(captures) > 1:
        doubts.append(f"{path} holds {len(captures)} captures, which are filtered as one signal")

    def opened() -> BinaryIO:
        if recording.data_file is None:
            return io.BytesIO(recording.data_buffer.getvalue())
        return open_bytes(recording.data_file)

    channels = recording.num_channels * (2 if sample["is_complex"] else 1)
    start, frames = recording.data_offset, recording.sample_count
    signal = packed_signal(path, opened, start, sample["component_dtype"], frames, channels)
    rate = recording.get_global_field("core:sample_rate")
    order = ", I then Q" if sample["is_complex"] else ""
    return replace(
        signal.noting(recording.get_global_field("core:datatype") + order),
        container="SigMF",
        rate=float(rate) if rate else None,
        warnings=tuple(doubts),
        data_path=recording.data_file,
    )


def _checked(path: Path) -> tuple[Any, dict[str, Any]]:
    try:
        from sigmf import sigmffile
    except ImportError:
        raise ToolError("SigMF files need their library; run `pip install sigmf`") from None
    try:
        recording = sigmffile.fromfile(str(path))
        recording.validate()
        datatype = recording.get_global_field("core:datatype")
        sample = sigmffile.dtype_info(datatype)
    except Exception as error:  # The library lets through those of json, tarfile and numpy.
        cause = str(getattr(error, "message", error)).partition("\n")[0][:200].rstrip(".")
        raise FileError(
            f"is no valid SigMF recording ({cause}); copy it again, or give its .sigmf-data file"
            " and name the type, as in --format cs16"
        ) from None
    if recording.data_file is None and recording.data_buffer is None:
        raise FileError("has no .sigmf-data file beside it; copy that too")
    if sample["component_size"] > 1 and "_" not in datatype:
        raise FileError(f"has the type {datatype}, with no byte order; add _le or _be to it")
    return recording, sample
