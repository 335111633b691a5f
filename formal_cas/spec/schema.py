"""The keys of a spec file. Numbers are exact decimals. docs/spec.md says what each key means."""

from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr

from formal_cas.errors import InputError

FORMAT = 1
MOST_DELAY = 6


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _no_booleans(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError("expected a number")
    return value


def _as_pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _from_zero(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (0, value)


def _ordered(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise ValueError(f"the low end {pair[0]} is above the high end {pair[1]}")
    return pair


def _ascending(values: tuple[Any, ...]) -> tuple[Any, ...]:
    for before, after in pairwise(values):
        if after <= before:
            raise ValueError(f"values must ascend, but {after} follows {before}")
    return values


def _upper_case_keys(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    renamed = {key.upper(): entry for key, entry in value.items()}
    if len(renamed) < len(value):
        raise ValueError("an advisory is given twice, in different letter case")
    return renamed


_AnyCase = BeforeValidator(_lower_case)
Number = Annotated[Decimal, BeforeValidator(_no_booleans), Field(ge=-(10**9), le=10**9)]
Whole = Annotated[int, BeforeValidator(_no_booleans), Field(ge=0)]
Switch = Annotated[bool, Field(strict=True)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_as_pair), AfterValidator(_ordered)]
Edges = Annotated[tuple[Number, ...], Field(min_length=2), AfterValidator(_ascending)]
ControlRanges = Annotated[dict[str, Range], BeforeValidator(_upper_case_keys)]
Seconds = Annotated[Whole, Field(le=MOST_DELAY)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Networks(_Section):
    files: str
    first_index: Whole = 0
    taus: Annotated[tuple[Whole, ...], Field(min_length=1), AfterValidator(_ascending)] | None = (
        None
    )
    inputs: tuple[Annotated[str, _AnyCase], ...]
    means: tuple[Number, ...] | None = None
    ranges: tuple[Number, ...] | None = None
    best: Annotated[Literal["max", "min"], _AnyCase] = "max"


class Model(_Section):
    delta: Annotated[Number, Field(ge=0)] = Decimal(0)
    tau: Annotated[Literal["continuous", "integer"], _AnyCase] = "continuous"
    intruder_rate: Annotated[Number, Field(ge=0, le=1000)] = Decimal(0)
    intruder_accel: Annotated[Number, Field(ge=0, le=1000)] = Decimal(0)
    own_speed: Annotated[Number, Field(ge=0, le=5000)] = Decimal(200)
    intruder_speed: Annotated[Number, Field(ge=0, le=5000)] = Decimal(185)
    accel: ControlRanges = {}
    turn: ControlRanges = {}


class Pilot(_Section):
    delay: Annotated[
        tuple[Seconds, Seconds], BeforeValidator(_from_zero), AfterValidator(_ordered)
    ] = (0, 0)
    single_reversal: Switch = False
    response: Annotated[Literal["stop_at_target", "full_step"], _AnyCase] = "stop_at_target"


class Sensor(_Section):
    position_error: Annotated[Number, Field(ge=0, le=1)] = Decimal(0)


class Circle(_Section):
    time: Annotated[Number, Field(ge=0)]
    distance: Annotated[Number, Field(ge=0)]


class Initial(_Section):
    h: Range | None = None
    own_rate: Range | None = None
    intruder_rate: Range | None = None
    x: Range | None = None
    y: Range | None = None
    heading: Range | None = None
    tau: Range | None = None
    outside_circle: Circle | None = None


class Property(_Section):
    separation: Annotated[Number, Field(gt=0)] | None = None
    when: Annotated[Literal["tau0", "always"], _AnyCase] = "tau0"
    horizon: Annotated[Whole, Field(le=2000)] | None = None


class Grid(_Section):
    preset: Annotated[Literal["paper", "coarse"], _AnyCase] = "paper"
    h: Edges | None = None
    own_rate: Edges | None = None
    intruder_rate: Edges | None = None
    x: Edges | None = None
    y: Edges | None = None
    heading: Edges | None = None
    tau_phases: Annotated[Whole, Field(ge=1, le=16)] = 1
    refine: Annotated[Literal["auto", "off"], _AnyCase] = "auto"
    tighten: Switch = False


class Solver(_Section):
    milp: Annotated[Literal["highs", "gurobi"], _AnyCase] = "highs"
    cross_check: Annotated[Whole, Field(le=100_000)] = 50
    open_queries: Whole = 16
    exact: Switch = False
    seed: Annotated[Whole, Field(lt=2**31)] = 0


class Limits(_Section):
    seconds: Annotated[Number, Field(ge=0)] = Decimal(600)
    memory_gb: Annotated[Number, Field(gt=0)] = Decimal(8)
    graph_nodes: Annotated[Whole, Field(ge=1)] = 30_000


class Spec(_Section):
    """A spec with its overrides applied. What depends on the system, the system checks."""

    format: Literal[1] = 1
    name: str
    system: Annotated[Literal["vertical", "horizontal"], _AnyCase]
    networks: Networks
    model: Model = Model()
    pilot: Pilot = Pilot()
    sensor: Sensor = Sensor()
    initial: Initial | None = None
    property: Property = Property()
    grid: Grid = Grid()
    solver: Solver = Solver()
    limits: Limits = Limits()

    _path: Path = PrivateAttr(default=Path("spec.toml"))

    def path(self) -> Path:
        """The file that it was read from, to which its paths are relative."""
        return self._path

    def refuse(self, key: str, cause: str) -> NoReturn:
        """Stop at a bad value of the dotted `key`."""
        raise InputError(f"{self._path}: {key}: {cause}")

    def refuse_keys(self, *keys: str) -> None:
        """Stop if any of these dotted keys, which this system lacks, differs from its default."""
        for key in keys:
            section_name, name = key.split(".")
            section = getattr(self, section_name)
            if section and getattr(section, name) != type(section).model_fields[name].default:
                self.refuse(key, f"has no meaning for the {self.system} system")
