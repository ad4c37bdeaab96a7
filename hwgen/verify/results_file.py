"""The JUnit file of one run. From the run's first moment it holds no earlier run's pass."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from hwgen.support.errors import HwgenError
from hwgen.support.storage import write_files
from hwgen.verify.junit import Case, junit_xml

JUNIT_FILE = "junit.xml"
_UNFINISHED = "the run did not finish: it was stopped, or is still going"


class ResultsFile:
    def __init__(self, name: str, path: Path) -> None:
        self._name, self.path = name, path
        self._started = time.monotonic()
        if path.exists() and not path.is_file():
            raise HwgenError(f"{path} is not a plain file; give --junit a file's name")
        self._write_error(_UNFINISHED)

    def rename(self, name: str, path: Path) -> None:
        self._name = name
        if path != self.path:
            self.path.unlink(missing_ok=True)
            self.path = path
            self._write_error(_UNFINISHED)

    def write(self, cases: Sequence[Case], properties: Mapping[str, object]) -> None:
        text = junit_xml(self._name, cases, properties, time.monotonic() - self._started)
        write_files(self.path.parent, {self.path.name: text})

    @contextmanager
    def recording_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            with suppress(OSError):
                self._write_error(str(error) or repr(error))
            raise

    def _write_error(self, message: str) -> None:
        self.write([Case("the verification runs", "error", message)], {})
