"""The errors that a user can cause and cure."""


class HwgenError(Exception):
    """Bad input or a missing tool. The command line prints it and exits with status 2."""


class SpecError(HwgenError, ValueError):
    """A spec that cannot be built. The message gives the cause and the cure."""

    def __init__(self, message: str, key: str = "", file: str = "") -> None:
        super().__init__(message, key, file)
        self.message, self.key, self.file = message, key, file

    def in_file(self, file: object) -> "SpecError":
        return type(self)(self.message, self.key, self.file or str(file))

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.message) if part)


class ToolError(HwgenError):
    """A compiler or simulator is missing or cannot be used."""


class FileError(SpecError):
    """A coefficient or signal file that cannot be read, or not in one way only."""
