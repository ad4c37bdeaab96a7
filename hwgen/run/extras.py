"""The outputs on m_axis_tuser, each saved as real values in a file of its own."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from hwgen.fixed.arithmetic import Codes
from hwgen.formats.signals.write import Target, Write, container_of, writing
from hwgen.support.errors import FileError, HwgenError

if TYPE_CHECKING:
    from hwgen.core import Core


def extra_files(core: "Core", options: tuple[str, ...]) -> dict[str, Path]:
    known, files = core.report["outputs"], {}
    for option in options:
        name, _, text = (part.strip() for part in option.partition("="))
        if name not in known:
            has = f"only {', '.join(known)}" if known else "none; leave out --save"
            raise HwgenError(f"--save {option}: of further outputs, {core.name} has {has}")
        if name in files or not text:
            raise HwgenError(f"--save {name}: expected it once, as {name}=FILE")
        files[name] = Path(text)
        if container_of(files[name]) == "WAV":
            raise FileError(f"a WAV cannot hold the {name}; write .csv or .npy", file=text)
    return files


@contextmanager
def saving(core: "Core", files: Mapping[str, Path], frames: int, channels: int) -> Iterator[Write]:
    """Takes output words, as frames by channels."""
    like = Target(path=Path(), channels=channels, frames=frames, is_integer=False)
    with ExitStack() as stack:
        writers = {n: stack.enter_context(writing(replace(like, path=p))) for n, p in files.items()}

        def write(words: Codes) -> None:
            for name, writer in writers.items():
                codes = core.outlet.extras_in(words.ravel())[name].reshape(words.shape)
                writer(codes * core.report["outputs"][name]["scale"])

        yield write
