"""The keys of a scenario file. Numbers may be formulas of the parameters, so they are text too."""

from types import UnionType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError

from ...biology.habitat import Boundary
from ...biology.turn_angle import AngleLaw
from ...core.errors import InputError, suggest

FORMAT = 1


def _accepting(kinds: Any, words: str) -> PlainValidator:
    def validate(value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, kinds):
            raise ValueError(f"Input should be {words}")
        return value

    return PlainValidator(validate)


Number = Annotated[Any, _accepting(int | float | str, "a number, or a formula in quotes")]
RateSpec = Annotated[
    Any, _accepting(int | float | str | dict, "a number, a formula in quotes, or a { table }")
]
Count = Annotated[
    int,
    Field(ge=1),
    BeforeValidator(lambda value: int(value) if str(value).isdecimal() else value),
]


def _per_axis(value: Any) -> Any:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError("Input should be one value, or a list of two: [x, y]")
    return value


def _numbers(value: Any) -> Any:
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, bool) or not isinstance(each, int | float | str):
            raise ValueError("Input should be a number or a formula in quotes, or two: [x, y]")
    return _per_axis(value)


def _counts(value: Any) -> int | tuple[int, ...]:
    listed = _per_axis(value) if isinstance(value, list) else [value]
    if not all(str(each).isdecimal() and int(each) >= 1 for each in listed):
        raise ValueError("Input should be a whole number from 1 up, or in the plane two: [x, y]")
    return tuple(map(int, value)) if isinstance(value, list) else int(value)


#: One value for both axes, or a list of two.
Numbers = Annotated[Any, PlainValidator(_numbers)]
Counts = Annotated[Any, PlainValidator(_counts)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Units(Table):
    length: str = ""
    time: str = ""
    prey: str = ""


class Vital(Table):
    birth: RateSpec = 0
    death: RateSpec = 0
    drift: Numbers = 0


class TurnAngleTable(Table):
    law: AngleLaw
    mean_cosine: Number = None


class ModeTable(Table):
    speed: RateSpec
    turning: RateSpec = 0
    turn_angle: TurnAngleTable | None = None
    birth: RateSpec = 0
    death: RateSpec = 0
    consumption: RateSpec = None
    to: dict[str, RateSpec] = Field(default_factory=dict)
    offspring: str | None = None
    drift: Numbers = 0


class TypesTable(Table):
    pace: list[Number] = Field(default_factory=list)
    share: list[Number] = Field(default_factory=list)
    inherited: Number = 0


class Predator(Table):
    speed: RateSpec = None
    turning: RateSpec = None
    turn_angle: TurnAngleTable | None = None
    satiation: RateSpec = 0
    stopping: RateSpec = 0
    starting: RateSpec = 0
    consumption: RateSpec = 0
    moving: Vital = Vital()
    resting: Vital = Vital()
    modes: dict[str, ModeTable] = Field(default_factory=dict)
    types: TypesTable | None = None


class PreyTable(Table):
    density: RateSpec = None
    period: Numbers = None
    growth: RateSpec = None
    diffusion: Number = 0


class ReleaseTable(Table):
    density: RateSpec = None
    satiation: Number = None
    moving: Number = None
    mode: str | None = None


class TimedReleaseTable(Table):
    time: Number = 0
    number: Number
    at: list[Numbers] = Field(default_factory=list)
    radius: Number = 0
    predator: str | None = None
    mode: str | None = None
    satiation: Number = None


class Time(Table):
    period: Number = None


class Series(Table):
    time: list[Number]
    value: list[Number]


class Ground(Table):
    map: dict[str, Any]
    classes: dict[str, dict[str, Any]]


class Population(Table):
    at_capacity: Number = None


class SpeciesTable(Table):
    diffusion: RateSpec = 0
    #: A table that names no law gives the taxis towards each species that it names.
    taxis: RateSpec = 0
    reaction: RateSpec = 0
    motility: RateSpec = 0
    balanced: bool = False
    initial: Number = None


class Continuum(Table):
    prey: SpeciesTable
    predator: SpeciesTable
    species: dict[str, SpeciesTable] = {}


class Solver(Table):
    scheme: str = "adaptive"
    dt: Number = None
    tolerance: Number = None


class Domain(Table):
    dimensions: Annotated[Count, Field(le=2)] = 1
    length: Numbers = None
    boundary: Boundary = "reflecting"
    sides: Boundary | None = None
    cells: Counts = None


class ExperimentTable(Table):
    kind: Literal[
        "spread", "invasion", "distribution", "release", "travel", "control", "pattern", "front"
    ]
    duration: Number = None
    frames: Count | None = None
    bins: Count | None = None
    levels: list[str] | None = None
    tolerance: Number = 0.05
    exact: bool = False
    perturbation: Number = None
    invader: str = "prey"
    direction: Number = 0
    at: Numbers = None
    threshold: Number = None
    distance: Number = None
    arrival_by: Number = None


class Agents(Table):
    engine: Literal["compiled", "mesa"] = "compiled"
    scale: Number = None
    replicates: Count = 8
    dt: Number = None
    crowding_length: Number = None
    limit: bool | None = None
    limit_scales: list[Number] | None = None


class Limits(Table):
    memory_gb: Number = 4


class Sweep(Table):
    vary: dict[str, list[Number]] = Field(default_factory=dict)
    theory: bool = False
    reference: str | None = None


class Document(Table):
    format: Count = FORMAT
    title: str = ""
    source: str = ""
    units: Units = Units()
    parameters: dict[str, Number] = Field(default_factory=dict)
    predator: Predator | None = None
    predators: dict[str, Predator] = Field(default_factory=dict)
    prey: PreyTable = PreyTable()
    ground: Ground | None = None
    time: Time = Time()
    series: dict[str, Series] = Field(default_factory=dict)
    population: Population = Population()
    releases: list[TimedReleaseTable] = Field(default_factory=list)
    release: ReleaseTable = ReleaseTable()
    continuum: Continuum | None = None
    solver: Solver = Solver()
    domain: Domain = Domain()
    experiment: ExperimentTable | None = None
    agents: Agents = Agents()
    limits: Limits = Limits()
    sweep: Sweep = Sweep()


def validate_units(document: dict[str, Any]) -> None:
    """Check the format and `[units]`, which are needed before anything else can be read."""
    validate({key: document[key] for key in ("format", "units") if key in document})


def validate(document: dict[str, Any]) -> Document:
    """The document as a checked model, or one message about its first fault."""
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"format {version} is newer than this release reads. Upgrade preytaxis.")
    try:
        return Document.model_validate(document)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the cause.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *parents, key = map(str, fault["loc"])
    dotted = ".".join([*parents, key])
    if fault["type"] == "extra_forbidden":
        raise InputError(f"unknown key {dotted!r}. {suggest(key, _table(parents).model_fields)}")
    if fault["type"] == "missing":
        raise InputError(f"{dotted} is missing. Add it under [{'.'.join(parents)}].")
    wanted = fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    if fault["type"] in ("model_type", "dict_type"):
        wanted = f"it must be a table, [{dotted}]"
    raise InputError(f"{dotted} is {fault['input']!r}; {wanted}.")


def _table(path: list[str]) -> Any:
    table: Any = Document
    for name in path:
        if get_origin(table) in (dict, list):  # This part of the path is a name or an index.
            table = get_args(table)[-1]
        else:
            table = table.model_fields[name].annotation
            table = get_args(table)[0] if get_origin(table) is UnionType else table
    return table
