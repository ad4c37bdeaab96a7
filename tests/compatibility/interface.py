"""Describes the public interface as a flat set of facts, one a line.

A release's facts are kept in `released/interface.txt`, and each must hold in every later
release. Run this file in a checkout of the release to print them.
"""

import inspect
import json
import sys
from pathlib import Path

import click

import hwgen
from hwgen.cli.main import command
from hwgen.filters.registry import find_kind, summaries
from hwgen.spec.tables import Coefficients, Data, Hardware

DOCUMENTED = {
    "Core": "model outputs stream channel_stream reload quantize verilog c_files component report "
    "name",
    "Sweep": "rows best best_spec succeeded notes reused as_json write",
    "Stream": "__call__ load reset extremes engine",
    "Reload": "fits reasons checks codes writes",
    "AdderGraph": "fundamentals adders depth lower_bound bound_cap optimal",
}
"""The members that the manual promises, by the class of the object that has them."""


def command_facts():
    for name, subcommand in {"": command, **command.commands}.items():
        title = f"hwgen {name}".strip()
        yield title
        arguments = [each for each in subcommand.params if isinstance(each, click.Argument)]
        for place, argument in enumerate(arguments):
            yield f"{title}: argument {place} takes {argument.nargs}, required {argument.required}"
        for option in subcommand.params:
            if isinstance(option, click.Option):
                yield from _option_facts(title, option.to_info_dict())


def _option_facts(title, option):
    for flag in option["opts"] + option["secondary_opts"]:
        form = "a switch" if option["is_flag"] else f"{option['nargs']} value"
        yield f"{title} {flag}: {form}, default {option['default']!r}"
        if option["multiple"]:
            yield f"{title} {flag}: may be repeated"
        if not option["required"]:
            yield f"{title} {flag}: may be left out"
        for choice in option["type"].get("choices", ()):
            yield f"{title} {flag} {choice}"


def python_facts(root):
    for name in hwgen.__all__:
        yield f"hwgen.{name}"
        member = getattr(hwgen, name)
        if inspect.isfunction(member):
            yield from _signature_facts(f"hwgen.{name}", member)
        elif inspect.isclass(member) and issubclass(member, Exception):
            yield from (f"hwgen.{name} is a {base.__name__}" for base in member.__mro__[1:-2])
    spec = root / "tests/compatibility/released/reloadable.toml"
    core = hwgen.load(spec)
    objects = {
        "Core": core,
        "Sweep": hwgen.sweep(spec, {"data.output_bits": [12]}, jobs=1, progress=False),
        "Stream": core.stream(track=True),
        "Reload": core.reload(spec.with_name("new_set.toml")),
        "AdderGraph": hwgen.adder_graph([7, 45]),
    }
    for title, members in DOCUMENTED.items():
        for name in members.split():
            member = getattr(objects[title], name)
            yield f"{title}.{name}"
            if inspect.ismethod(member):
                yield from _signature_facts(f"{title}.{name}", member)


def _signature_facts(title, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            yield f"{title}: takes any keyword"
            continue
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{title}: argument {place} is {parameter.name}"
        if parameter.default is not parameter.empty:
            yield f"{title}: {parameter.name} defaults to {parameter.default!r}"


def spec_facts():
    tables = {"coefficients": Coefficients, "data": Data, "hardware": Hardware}
    for name in summaries():
        kind = find_kind(name)
        tables[f"{name} design"] = kind.design
        yield from (f"{name} structure {structure}" for structure in kind.structures)
    for title, table in tables.items():
        schema = table.model_json_schema()
        yield from _schema_facts(title, schema, schema.get("$defs", {}))


def _schema_facts(path, schema, definitions):
    if "default" in schema:
        yield f"{path} defaults to {json.dumps(schema['default'])}"
    if "$ref" in schema:
        yield from _schema_facts(path, definitions[schema["$ref"].split("/")[-1]], definitions)
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path} may be {json.dumps(choice)}"
    for member in [*schema.get("anyOf", ()), *schema.get("oneOf", ())]:
        yield from _schema_facts(path, member, definitions)
    if isinstance(schema.get("items"), dict):
        yield from _schema_facts(path, schema["items"], definitions)
    for key, member in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from _schema_facts(f"{path}.{key}", member, definitions)


def core_facts(core):
    """The ports of a core, and the fields of its report with their JSON types."""
    head = core.verilog().partition("\nmodule ")[2].partition(");")[0]
    for line in head.splitlines()[1:]:
        words = line.partition("//")[0].replace(",", " ").split()
        if words:
            yield f"{core.name} port {' '.join(w for w in words if w not in ('wire', 'reg'))}"
    yield from field_facts(f"{core.name} report", json.loads(json.dumps(core.report)))


def field_facts(path, value):
    if isinstance(value, dict):
        for key, member in value.items():
            yield from field_facts(f"{path}.{key}", member)
    elif isinstance(value, list):
        yield f"{path}: list"
        for member in value:
            if isinstance(member, dict):
                yield from field_facts(f"{path}[]", member)
    else:
        names = {bool: "boolean", int: "number", float: "number", str: "text"}
        yield f"{path}: {names.get(type(value), 'null')}"


if __name__ == "__main__":
    checkout = Path(sys.argv[1])
    facts = {*command_facts(), *python_facts(checkout), *spec_facts()}
    for gallery_spec in checkout.glob("rtl/*/*.toml"):
        facts.update(core_facts(hwgen.load(gallery_spec)))
    print(*sorted(facts), sep="\n")
