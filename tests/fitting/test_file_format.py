"""Saved fits of every format open whole, and the format is not that of the dataclasses."""

import dataclasses
import json
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

from preytaxis.fitting import Fits, ObservedSpread, load_fits
from preytaxis.fitting.file_format import FORMAT, KEYS, fields_by_key, from_document, to_document

FORMATS = Path(__file__).parents[1] / "formats"


def holds(new, old):
    """Whether everything in the old document stands unchanged in the new one."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_every_format_opens_whole(version):
    saved = json.loads((FORMATS / f"fit-{version}.json").read_text(encoding="utf-8"))
    again = json.loads(load_fits(FORMATS / f"fit-{version}.json").to_json())
    assert holds(again, saved | {"format": FORMAT})
    assert (again == saved) == (version == FORMAT)


def test_format_1_gives_its_law():
    fits = load_fits(FORMATS / "fit-1.json")
    assert fits.law()(S=0.5) == pytest.approx(3.5)
    assert len(fits.resampled_laws()) == 40
    assert (fits.source.length_unit, fits.source.dimensions, fits.groups) == ("", None, {})


def test_format_2_gives_its_groups_and_units():
    """It was fitted to simulated tracks, with u = 2 and 3 mm/s."""
    fits = load_fits(FORMATS / "fit-2.json")
    speeds = [fits.group(label).speed.value for label in ("slow", "fast")]
    assert speeds == pytest.approx([2, 3], rel=1e-3)
    assert (fits.source.length_unit, fits.source.time_unit, fits.source.dimensions) == (
        "mm",
        "s",
        1,
    )


def test_every_field_of_every_record_has_a_key():
    kinds, records = [Fits, ObservedSpread], set()
    while kinds:
        kind = kinds.pop()
        kinds += get_args(kind)
        if dataclasses.is_dataclass(kind) and kind not in records:
            records.add(kind)
            kinds += get_type_hints(kind).values()
    assert {record.__name__ for record in records} == KEYS.keys()
    for record in records:
        assert set(fields_by_key(record).values()) == {f.name for f in dataclasses.fields(record)}


def test_a_renamed_field_keeps_its_key(monkeypatch):
    renamed = dataclasses.make_dataclass("Estimate", [("mean", float)])
    monkeypatch.setitem(KEYS, "Estimate", "value=mean")
    assert to_document(renamed(2.0)) == {"value": 2.0}
    assert from_document(renamed, {"format": FORMAT, "value": 2.0}) == renamed(2.0)


def test_format_3_gives_its_turning_angles():
    """It was fitted to simulated tracks, whose von Mises angles had a mean cosine of 0.698."""
    law = load_fits(FORMATS / "fit-3.json").turn_angle.models[0].law
    assert (law.law, law.mean_cosine) == ("von-mises", pytest.approx(0.698, abs=0.05))
