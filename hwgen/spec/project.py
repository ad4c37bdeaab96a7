"""hwgen.toml: the specs that `hwgen build` builds when it is given none."""

from dataclasses import dataclass
from glob import glob
from pathlib import Path

from hwgen.spec.fields import Table
from hwgen.spec.read import parse_table, read_toml
from hwgen.support.errors import SpecError

PROJECT_FILE = Path("hwgen.toml")


class _Keys(Table):
    specs: list[str]
    out: str = "build"


@dataclass(frozen=True)
class Project:
    specs: tuple[Path, ...]
    out: Path


def read_project(path: Path = PROJECT_FILE) -> Project:
    if not path.exists():
        raise SpecError(
            f"no spec was given, and there is no {path} here to list them;"
            " run `hwgen build SPEC`, or `hwgen new` to start a spec"
        )
    try:
        keys = parse_table(_Keys, read_toml(path))
        if not keys.specs:
            raise SpecError("is empty; list at least one spec", "specs")
        specs = [path.parent / name for entry in keys.specs for name in _files(entry, path)]
    except SpecError as error:
        raise error.in_file(path) from None
    return Project(tuple(dict.fromkeys(specs)), path.parent / keys.out)


def _files(entry: str, project: Path) -> list[str]:
    if (project.parent / entry).is_file():
        return [entry]
    matches = glob(entry, root_dir=project.parent, recursive=True)
    if found := sorted(name for name in matches if Path(name).name != project.name):
        return found
    raise SpecError(f"no file matches {entry!r}; correct or remove it", "specs")
