"""A spec with `design.file` as the same spec with the file's coefficients written out."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hwgen.compiler.file_keys import FileKeys
from hwgen.compiler.file_notes import outcome_notes
from hwgen.contracts.realisation import Realisation
from hwgen.filters.registry import find_kind, known_kind
from hwgen.fixed.arithmetic import to_code
from hwgen.fixed.digits import digit_count
from hwgen.fixed.quantizers import MAX_COEFFICIENT_BITS, word_of
from hwgen.formats.coefficients.detect import TITLES, read_file
from hwgen.formats.coefficients.reading import Reading, are_integers
from hwgen.spec.fields import Hertz, Table, format_hertz
from hwgen.spec.read import SHARED_TABLES, kind_of, parse_table, plain
from hwgen.spec.tables import Coefficients
from hwgen.support.errors import FileError, SpecError

SIZES = ("bits", "frac_bits", "max_digits")
_COEFFICIENT_KEYS = ("taps", "sos", "b", "a", "sections", "preamp_db")
_USUAL_AUDIO_RATE = 48_000.0

Keys = dict[str, Any]


class _Rate(Table):
    sample_rate: Hertz


@dataclass(frozen=True)
class Source:
    """The file that a core's coefficients came from."""

    path: Path
    reading: Reading
    notes: tuple[str, ...]
    is_exact: bool
    sample_rate: float | None = None
    interpolate: int = 1

    def as_report(self) -> dict[str, str]:
        how = f"{TITLES[self.reading.format]}, {self.reading.content}"
        if self.reading.steps:
            how += f" ({'; '.join(self.reading.steps)})"
        return {"file": self.path.name, "format": self.reading.format, "read_as": how}

    def applied_to(self, realisation: Realisation) -> Realisation:
        """With the notes on the file, and the nominal gain of the core that exported it."""
        gain = self.reading.settings.get("gain")
        has_mask = any(check.name == "attenuation_db" for check in realisation.checks)
        if self.is_exact and isinstance(gain, float) and 0 < gain < 1e30 and not has_mask:
            realisation = replace(realisation, gain=gain)
        outcome = outcome_notes(self.reading, realisation, self.sample_rate, self.interpolate)
        return replace(realisation, notes=(*self.notes, *realisation.notes, *outcome))

    def blamed(self, error: SpecError) -> SpecError:
        """An error in keys that the user never wrote, as one in the file."""
        if error.key.removeprefix("design.").partition(".")[0] not in _COEFFICIENT_KEYS:
            return error
        message = error.message
        if "negated" in message and "sos" in error.key:
            message += '; or read it with layout = "negated_sos"'
        return FileError(message, file=str(self.path))


def resolve(
    spec: Mapping[str, object], folder: Path, *, is_whole_spec: bool = False, exactly: bool = True
) -> tuple[Keys, Source | None]:
    """With `is_whole_spec` the file was given in place of a spec, and an export's settings apply.
    Without `exactly`, quantized values may be quantized again."""
    keys: Keys = plain(spec)
    design = keys.get("design")
    if not isinstance(design, dict) or not design.keys() & FileKeys.model_fields.keys():
        _refuse_misplaced_file(keys)
        return keys, None
    asked = {key: design.pop(key) for key in FileKeys.model_fields if key in design}
    if "file" not in asked:
        raise SpecError("has no effect without file; remove it", f"design.{next(iter(asked))}")
    file_keys = parse_table(FileKeys, asked, "design")
    if clashing := [key for key in _COEFFICIENT_KEYS if key in design]:
        raise SpecError("cannot stand beside file; remove one of them", f"design.{clashing[0]}")
    kind = known_kind(keys["kind"]) if kind_of(keys) is not None else None
    path = folder / file_keys.file
    if not os.path.exists(path):  # The spec may come from Windows.
        path = folder / file_keys.file.replace("\\", "/")
    reading = read_file(path, file_keys.options(kind))
    if kind not in (None, reading.kind):
        raise SpecError(
            f'{path.name} holds {reading.content}, which "{kind}" cannot build;'
            f' use kind = "{reading.kind}", or leave kind out',
            "kind",
        )
    keys["kind"] = reading.kind
    design |= reading.design
    notes = [*reading.notes, *_restore_rates(design, reading), *_set_sample_rate(keys, reading)]
    is_exact = False
    if all(isinstance(keys.setdefault(table, {}), dict) for table in SHARED_TABLES):
        notes += _restore_settings(keys, reading) if is_whole_spec else []
        notes += _set_binary_point(keys, reading)
        if reading.is_quantized and exactly:
            is_exact = _keep_taps(keys) if "taps" in design else _keep_sections(keys, reading)
            outcome = "and are taken exactly" if is_exact else "but the spec may round them again"
            notes.append(f"the file's coefficients are quantized already, {outcome}")
    keys = {key: value for key, value in keys.items() if value != {}}
    factor = design.get("interpolate", 1)
    interpolate = factor if isinstance(factor, int) else 1
    return keys, Source(path, reading, tuple(notes), is_exact, _sample_rate(keys), interpolate)


def _sample_rate(keys: Keys) -> float | None:
    if keys.get("sample_rate") is None:
        return None
    return parse_table(_Rate, {"sample_rate": keys["sample_rate"]}).sample_rate


def _refuse_misplaced_file(keys: Keys) -> None:
    if "file" in keys:
        raise SpecError("is in the wrong table; move it under [design]", "file")


def _restore_rates(design: Keys, reading: Reading) -> list[str]:
    """A change of rate is part of what a file's filter is, so it applies in any spec."""
    stated = {key: reading.settings.get(f"design.{key}") for key in ("interpolate", "decimate")}
    if not (rates := {key: factor for key, factor in stated.items() if factor}):
        return []
    text = " and ".join(f"{key} = {factor}" for key, factor in rates.items())
    notes = []
    if original := reading.settings.get("equivalent_of"):
        notes.append(f"the export of this {original} is built as ONE FIR FILTER")
    if not design.keys() & stated.keys():
        design |= rates
        notes.append(f"the file's own {text} applies; a factor of 1 in a spec turns it off")
    elif any(design.get(key, 1) != (factor or 1) for key, factor in stated.items()):
        notes.append(f"THE RATES DIFFER: the file is for a core with {text}; the spec's are used")
    return notes


def _set_sample_rate(keys: Keys, reading: Reading) -> list[str]:
    stated = reading.sample_rate
    if "sample_rate" in keys:
        given = parse_table(_Rate, {"sample_rate": keys["sample_rate"]}).sample_rate
        if stated is None or abs(given - stated) <= 1e-9 * given:
            return []
        return [
            f"THE SAMPLE RATES DIFFER: the file states {format_hertz(stated)}, but"
            f" {format_hertz(given)} was asked for and is used"
        ]
    if stated is not None:
        edges = [keys["design"].get(key) for key in ("passband", "stopband")]
        flat = [edge for each in edges for edge in (each if isinstance(each, list) else [each])]
        if all(isinstance(edge, float) and edge < 1 for edge in flat):
            return ["the file's sample rate is not used, as the mask is in fractions of Nyquist"]
        keys["sample_rate"] = stated
        return [f"the sample rate of {format_hertz(stated)} is the one that the file states"]
    if "sections" in reading.design:
        keys["sample_rate"] = _USUAL_AUDIO_RATE
        return [
            "THE SAMPLE RATE IS ASSUMED TO BE 48 kHz, as the file states none. At any other rate"
            " every filter is at the wrong frequency: set sample_rate, or --sample-rate"
        ]
    return []


def _restore_settings(keys: Keys, reading: Reading) -> list[str]:
    restored = []
    for dotted, value in reading.settings.items():
        table, _, key = dotted.partition(".")
        is_size = table == "coefficients" and key in SIZES
        if table in SHARED_TABLES and key not in keys[table] and not is_size:
            keys[table][key] = value
            restored.append(f"{key} = {value}")
    return [f"the export's own settings apply: {', '.join(restored)}"] if restored else []


def _set_binary_point(keys: Keys, reading: Reading) -> list[str]:
    stated = reading.frac_bits
    if stated is None or not are_integers(reading.design.get("taps", [0.0])):
        return []
    if (used := keys["coefficients"].setdefault("frac_bits", stated)) == stated:
        return [f"the integer taps have {stated} fractional bits, as the file implies"]
    return [f"the integer taps have {used} fractional bits, though the file implies {stated}"]


def _keep_taps(keys: Keys) -> bool:
    """As integer taps, which are taken exactly, unless the spec asks for shorter ones."""
    taps, sizes = (
        keys["design"]["taps"],
        parse_table(Coefficients, keys["coefficients"], "coefficients"),
    )
    bits, frac_bits = word_of(taps)
    codes = [to_code(tap, frac_bits) for tap in taps]
    needs = (
        (bits, sizes.bits or MAX_COEFFICIENT_BITS),
        (frac_bits, sizes.frac_bits),
        (abs(frac_bits), 256),
        (max(map(digit_count, codes)), sizes.max_digits),
    )
    if any(allowed is not None and needed > allowed for needed, allowed in needs):
        return False
    keys["design"]["taps"], keys["coefficients"]["frac_bits"] = codes, frac_bits
    return True


def _keep_sections(keys: Keys, reading: Reading) -> bool:
    """Sections surely fit only a direct form, or the structure that they were quantized for."""
    sizes, hardware = keys["coefficients"], keys["hardware"]
    kind, built = find_kind(reading.kind), reading.settings.get("structure")
    asked = str(hardware.get("structure", "auto")).strip().lower()
    asked = kind.aliases.get(asked, asked)
    fits = asked in ("auto", built, *kind.direct_structures)
    is_resized = any(
        sizes[key] != reading.settings.get(f"coefficients.{key}") for key in SIZES if key in sizes
    )
    if is_resized or not isinstance(built, str) or not fits:
        return False
    hardware["structure"] = built if asked == "auto" else asked
    for key in SIZES:
        sizes.pop(key, None)
    # Given sections that fit a fixed size are kept as they are.
    sizes["bits"] = MAX_COEFFICIENT_BITS
    return True
