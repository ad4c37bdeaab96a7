"""Results as JUnit XML, for a CI server."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal
from xml.etree import ElementTree

# XML cannot hold these even as escapes, and a simulator's output or a file's name may.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Case:
    name: str
    outcome: Literal["passed", "failure", "error", "skipped"]
    message: str = ""


def junit_xml(
    suite_name: str, cases: Sequence[Case], properties: Mapping[str, object], seconds: float
) -> str:
    outcomes = [case.outcome for case in cases]
    totals = {
        "name": _legal(suite_name),
        "tests": str(len(cases)),
        "failures": str(outcomes.count("failure")),
        "errors": str(outcomes.count("error")),
        "skipped": str(outcomes.count("skipped")),
        "time": f"{seconds:.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals)
    listed = ElementTree.SubElement(suite, "properties")
    for name, value in properties.items():
        ElementTree.SubElement(listed, "property", name=name, value=_legal(str(value)))
    for case in cases:
        test = ElementTree.SubElement(
            suite, "testcase", classname=f"hwgen.{totals['name']}", name=case.name
        )
        if case.outcome != "passed":
            text = _legal(case.message)
            ElementTree.SubElement(test, case.outcome, message=text.partition("\n")[0]).text = text
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="utf-8"?>\n{body}\n'


def _legal(text: str) -> str:
    return _FORBIDDEN.sub(lambda found: ascii(found[0])[1:-1], text)
