"""Pages on disk, opened in headless Chromium."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

DESKTOP, PHONE = 1280, 375
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@dataclass
class Visit:
    page: Any
    problems: list[str]
    """Console errors, and requests for anything but the page itself."""

    def scrolls_sideways(self) -> bool:
        root = "document.documentElement"
        return self.page.evaluate(f"{root}.scrollWidth > {root}.clientWidth")


@contextmanager
def chromium() -> Iterator[Any]:
    """Skips the test if there is no browser."""
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("no chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser: Any, path: Path, width: int = DESKTOP) -> Iterator[Visit]:
    address, problems = path.resolve().as_uri(), []
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    page.on("request", lambda it: it.url == address or problems.append(f"request for {it.url}"))
    page.on("console", lambda it: it.type != "error" or problems.append(it.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    try:
        page.goto(address)
        yield Visit(page, problems)
    finally:
        page.close()
