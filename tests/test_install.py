"""An installed copy works outside the checkout, with spaces in every path."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest


def call(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_new_and_build(route, root, tmp_path):
    source, home, work = (tmp_path / name for name in ("source", "my env", "my work"))
    shutil.copytree(root / "hwgen", source / "hwgen")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(root / name, source)
    if route == "wheel":
        call(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=source)
        (package,) = source.glob("dist/*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
            call("git", *step, cwd=source)
        package = f"git+{source.as_uri()}"

    # The dependencies are borrowed from this environment, so the test needs no network.
    venv.create(home)
    site = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = home / "bin" / "python"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *options, package)
    shutil.rmtree(source)

    work.mkdir()
    assert str(site) in call(python, "-c", "import hwgen; print(hwgen.__file__)", cwd=work)
    call(home / "bin" / "hwgen", "new", "biquad", "my filter.toml", cwd=work)
    call(python, "-m", "hwgen", "build", "my filter.toml", cwd=work)
    report = json.loads((work / "build/my_filter/report.json").read_text())
    assert report["verification"]["passed"]
