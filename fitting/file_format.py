"""The format of `fit.json`, and of the same records in what `fit --json` prints.

`KEYS` is the format: the keys of each record, in order. A key holds the field of the same name, or
else is written `key=field`. So a field that is renamed keeps its key. A new key needs a new
`FORMAT`, a step in `_UPGRADES` and a new file in `tests/formats/`. A record with `notes` also has
the key `diagnostics`, which holds the same notes with their codes.
"""

import dataclasses
from collections.abc import Callable
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from ..core.diagnostics import Diagnostic, as_diagnostic
from ..core.errors import InputError

FORMAT = 4

_CHOICE = "name formula parameters fixed"
_ESTIMATE = "value standard_error interval"
KEYS = {
    "Fits": "source rankings speed bootstrap notes tracks digestion groups comparisons "
    "speed_differences turn_angle movement",
    "Movement": "walk thesis diffusion spreads time_needed satiation_range interval lag observed "
    "candidates resampled",
    "Walk": "name modes types dimensions",
    "WalkMode": "speed turning to keeps_heading share",
    "WalkTypes": "pace share",
    "Diffusion": "value interval lower_bound",
    "Candidate": "name description parameters diffusion error chosen predicted",
    "TurnAngles": "n per_frame models flags",
    "AngleFit": "name mean_cosine k log_likelihood aicc delta weight",
    "Source": "name kind columns time_unit left_out length_unit dimensions format files rows "
    "individuals duration interval",
    "Ranking": "n likelihood criterion dispersion satiation_range models tests points resampled "
    "resolved replication",
    "Choice": _CHOICE,
    "Fit": f"{_CHOICE} standard_errors intervals covariance multiple k log_likelihood aic aicc "
    "qaicc delta weight converged limit flags log_scale",
    "NestedTest": "simpler fuller statistic degrees_of_freedom p_value reference regular",
    "Points": "satiation rate residual pooled",
    "Replication": "by units jackknife variation p_value",
    "Resampling": "by units resamples failed seed speeds",
    "Estimate": _ESTIMATE,
    "Digestion": "rate time_unit estimated identified",
    "GroupComparison": "criterion dispersion by units models p_value differences",
    "Hypothesis": "name law k log_likelihood aicc qaicc delta weight",
    "Difference": f"group reference satiation {_ESTIMATE}",
    "TrackSummary": "animals positions duration interval moving previews walk satiation_doubt",
    "TrackPreview": "time x y states modes",
    "WalkCheck": "lag observed predicted low high agrees",
    "ObservedSpread": "speed interval independent_interval intercept time distance length_unit "
    "source notes",
}

_Record = TypeVar("_Record")
Document = dict[str, Any]


def fields_by_key(record: type) -> dict[str, str]:
    """The field that each key of a record holds."""
    pairs = (entry.partition("=") for entry in KEYS[record.__name__].split())
    return {key: field or key for key, _, field in pairs}


def to_document(value: Any) -> Any:
    """A record, or a list or dictionary of them, as plain data for JSON."""
    if dataclasses.is_dataclass(value):
        fields = fields_by_key(type(value))
        document = {key: to_document(getattr(value, field)) for key, field in fields.items()}
        if "notes" in fields:
            document["diagnostics"] = [as_diagnostic(each).saved() for each in vars(value)["notes"]]
        return document
    if isinstance(value, Diagnostic):
        return str(value)
    if isinstance(value, dict):
        return {key: to_document(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return (tuple if isinstance(value, tuple) else list)(map(to_document, value))
    return value


def from_document(record: type[_Record], document: Document) -> _Record:
    """The record in a document of this format or an earlier one."""
    from pydantic import TypeAdapter, ValidationError

    if (version := document["format"]) not in range(1, FORMAT + 1):
        raise InputError(
            f"it has format {version}, and {FORMAT} is the newest known. Upgrade preytaxis."
        )
    try:
        for earlier in range(int(version), FORMAT):
            document = _UPGRADES[earlier](document)
        return _with_codes(
            TypeAdapter(record).validate_python(_by_field(record, document)), document
        )
    except ValidationError as error:
        fault = error.errors()[0]
        damage = f" at {'.'.join(map(str, fault['loc']))} ({fault['msg']})"
    except (AttributeError, KeyError, TypeError, RecursionError):
        damage = ""
    raise InputError(f"it is damaged{damage}. Give the fit.json that `preytaxis fit` writes.")


def _with_codes(record: Any, document: Document) -> Any:
    """The record, and those of its groups, with diagnostics in place of plain notes."""
    if "diagnostics" in document:
        notes = [as_diagnostic(each) for each in document["diagnostics"]]
        record = dataclasses.replace(record, notes=notes)
    for label, group in document.get("groups", {}).items():
        record.groups[label] = _with_codes(record.groups[label], group)
    return record


def _by_field(kind: Any, value: Any) -> Any:
    """The document with each key of a record turned into the name of its field."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return _by_field(inner[0], value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        types, fields = get_type_hints(kind), fields_by_key(kind).items()
        return {field: _by_field(types[field], value[key]) for key, field in fields if key in value}
    if origin is dict and isinstance(value, dict):
        return {key: _by_field(inner[1], each) for key, each in value.items()}
    if origin is list and isinstance(value, list) and inner[0] is not float:
        return [_by_field(inner[0], each) for each in value]
    return value


def _from_format_1(document: Document) -> Document:
    """Format 1 had no lengths, groups, digestion or tracks, and its intervals were symmetric."""
    source: Document = {"length_unit": "", "format": "", "files": []}
    source |= dict.fromkeys(["dimensions", "rows", "individuals", "duration", "interval"])
    rankings = {
        name: ranking
        | {"replication": None, "models": [m | {"log_scale": False} for m in ranking["models"]]}
        for name, ranking in document["rankings"].items()
    }
    added: Document = {"tracks": None, "digestion": None, "groups": {}, "comparisons": {}}
    added["speed_differences"] = []
    return document | added | {"source": document["source"] | source, "rankings": rankings}


def _from_format_2(document: Document) -> Document:
    """Format 2 had no law of turning angles."""
    groups = {label: _from_format_2(each) for label, each in document.get("groups", {}).items()}
    return document | {"turn_angle": None, "groups": groups}


def _from_format_3(document: Document) -> Document:
    """Format 3 had only chapter 2's walk, and its notes had no codes."""
    groups = {label: _from_format_3(each) for label, each in document.get("groups", {}).items()}
    return document | {"movement": None, "groups": groups}


_UPGRADES: dict[int, Callable[[Document], Document]] = {
    1: _from_format_1,
    2: _from_format_2,
    3: _from_format_3,
}
