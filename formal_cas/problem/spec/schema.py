"""The keys of a spec file. Numbers are exact decimals. docs/spec.md says what each key means."""

from decimal import Decimal
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    model_validator,
)

from formal_cas.errors import InputError
from formal_cas.problem.spec.places import Places
from formal_cas.problem.spec.requirements import Requirements
from formal_cas.problem.spec.rules import StatedRules
from formal_cas.problem.spec.values import (
    AdvisoryName,
    AnyCase,
    AsWhole,
    ControlRanges,
    Edges,
    Expressions,
    Extent,
    FilePattern,
    Length,
    Name,
    Number,
    Period,
    Range,
    Ratio,
    RatioRange,
    Seconds,
    Speeds,
    Switch,
    Whole,
    ascending,
    at_most,
    from_zero,
    ordered,
)

FORMAT = 1
MOST_DELAY = 6
MOST_DROPPED = 50
MOST_ADVISORIES = 32
GREATEST_TAU = 500
# Left out of a resolved spec at their defaults, so that records made without them still match.
_OPTIONAL_KEYS = {
    "": ("requirements", "units", "intruder"),
    "networks": ("tau_rounding", "lookup", "arithmetic"),
    "model": ("period", "intruder_turn", "gust", "turn_lag"),
    "sensor": ("error", "dropped"),
}

_Error = Annotated[Number, Field(ge=0, le=10_000)]
_Delay = Annotated[Seconds, at_most(MOST_DELAY)]
Taus = Annotated[tuple[Whole, ...], Field(min_length=1), AfterValidator(ascending)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Networks(_Section):
    files: FilePattern
    first_index: Whole = 0
    taus: Taus | None = None
    inputs: Expressions
    means: tuple[Number, ...] | None = None
    ranges: tuple[Number, ...] | None = None
    best: Annotated[Literal["max", "min"], AnyCase] = "max"
    tau_rounding: Annotated[Literal["down", "nearest"], AnyCase] = "down"
    arithmetic: Annotated[Literal["exact", "float32"], AnyCase] = "exact"
    output: Annotated[str, Field(max_length=1024)] | None = None
    lookup: Annotated[Literal["nearest", "linear"], AnyCase] = "nearest"


class Advisory(_Section):
    name: AdvisoryName
    accel: Range | None = None
    target: Ratio | None = None
    turn: Range | None = None
    sense: Annotated[Literal["up", "down", "left", "right"], AnyCase] | None = None
    preventive: Switch = False


class Domain(_Section):
    h: Extent | None = None
    own_rate: RatioRange | None = None
    x: Extent | None = None
    y: Extent | None = None
    range: Length | None = None
    tau: Annotated[Seconds, at_most(GREATEST_TAU)] | None = None
    entry: Length | None = None


class Model(_Section):
    period: Period = Decimal(1)
    delta: Annotated[Number, Field(ge=0)] = Decimal(0)
    tau: Annotated[Literal["continuous", "integer", "zero"], AnyCase] = "continuous"
    intruder_rate: Annotated[Number, Field(ge=0, le=1000)] = Decimal(0)
    intruder_accel: Annotated[Number, Field(ge=0, le=1000)] = Decimal(0)
    own_speed: Speeds = (Decimal(200), Decimal(200))
    intruder_speed: Speeds = (Decimal(185), Decimal(185))
    intruder_turn: Range = (Decimal(0), Decimal(0))
    gust: Annotated[Number, Field(ge=0, le=1000)] = Decimal(0)
    turn_lag: Annotated[Number, Field(ge=0, le=60)] = Decimal(0)
    accel: ControlRanges = {}
    turn: ControlRanges = {}


class Pilot(_Section):
    delay: Annotated[tuple[_Delay, _Delay], BeforeValidator(from_zero), AfterValidator(ordered)] = (
        0,
        0,
    )
    single_reversal: Switch = False
    response: Annotated[Literal["stop_at_target", "full_step"], AnyCase] = "stop_at_target"


class SensorError(_Section):
    h: _Error = Decimal(0)
    own_rate: _Error = Decimal(0)
    intruder_rate: _Error = Decimal(0)
    x: _Error = Decimal(0)
    y: _Error = Decimal(0)
    heading: Annotated[Number, Field(ge=0, le=90)] = Decimal(0)


class Sensor(_Section):
    position_error: Annotated[Number, Field(ge=0, le=1)] = Decimal(0)
    error: SensorError = SensorError()
    dropped: Annotated[Whole, Field(le=MOST_DROPPED)] = 0


class Intruder(_Section):
    equipped: Switch = False
    files: FilePattern | None = None
    coordination: Annotated[Literal["none", "ownship_leads"], AnyCase] = "none"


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
    when: Annotated[Literal["tau0", "always"], AnyCase] = "tau0"
    horizon: Annotated[Whole, Field(le=2000)] | None = None


class Grid(_Section):
    preset: Annotated[Literal["paper", "coarse", "auto"], AnyCase] = "paper"
    h: Edges | None = None
    own_rate: Edges | None = None
    intruder_rate: Edges | None = None
    x: Edges | None = None
    y: Edges | None = None
    heading: Edges | None = None
    tau_phases: Annotated[Whole, Field(ge=1, le=16)] = 1
    refine: Annotated[Literal["auto", "off"], AnyCase] = "auto"
    tighten: Switch = False


class Solver(_Section):
    milp: Annotated[Literal["highs", "gurobi"], AnyCase] = "highs"
    cross_check: Annotated[Whole, Field(le=100_000)] = 50
    open_queries: Whole = 16
    exact: Switch = False
    seed: Annotated[Whole, Field(lt=2**31)] = 0


class Limits(_Section):
    seconds: Annotated[Number, Field(ge=0)] = Decimal(600)
    memory_gb: Annotated[Number, Field(gt=0)] = Decimal(8)
    graph_nodes: Annotated[Whole, Field(ge=1)] = 30_000


class Spec(_Section):
    """A spec with its overrides applied. Each geometry's reader checks what depends on it."""

    format: Annotated[Literal[1], AsWhole] = 1
    name: Name
    description: Annotated[str, Field(max_length=10_000)] | None = None
    requirements: Requirements = ()
    system: Annotated[Literal["vertical", "horizontal"], AnyCase]
    units: Annotated[Literal["ft", "m"], AnyCase] = "ft"
    advisories: (
        Annotated[tuple[Advisory, ...], Field(min_length=2, max_length=MOST_ADVISORIES)] | None
    ) = None
    domain: Domain | None = None
    networks: Networks
    model: Model = Model()
    pilot: Pilot = Pilot()
    sensor: Sensor = Sensor()
    intruder: Intruder = Intruder()
    initial: Initial | None = None
    property: Property = Property()
    grid: Grid = Grid()
    solver: Solver = Solver()
    limits: Limits = Limits()
    # Only `formal-cas rules` reads these. No dump has them, so no verdict or cache depends on them.
    rules: StatedRules = Field(default=(), exclude=True)

    _path: Path = PrivateAttr(default=Path("spec.toml"))
    _places: Places = PrivateAttr(default_factory=Places)

    @model_validator(mode="before")
    @classmethod
    def _choose_preset(cls, document: Any) -> Any:
        """The paper's grids are for its own systems."""
        is_own_system = isinstance(document, dict) and {"advisories", "domain"} & set(document)
        if is_own_system and isinstance(grid := document.get("grid", {}), dict):
            return {**document, "grid": {"preset": "auto", **grid}}
        return document

    def resolved(self) -> dict[str, Any]:
        """Its tables and values, with the defaults written out."""
        document = self.model_dump(exclude_none=True)
        for name, keys in _OPTIONAL_KEYS.items():
            section, table = (getattr(self, name), document[name]) if name else (self, document)
            for key in keys:
                if getattr(section, key) == type(section).model_fields[key].default:
                    del table[key]
        return document

    def path(self) -> Path:
        """The file that it was read from, to which its paths are relative."""
        return self._path

    def refuse(self, key: str, cause: str) -> NoReturn:
        """Stop at a bad value of the dotted `key`, naming the line or the `--set` that gave it."""
        raise InputError(f"{self._path}{self._places.describe(key)}: {key}: {cause}")

    def refuse_keys(self, *keys: str, where: str = "") -> None:
        """Stop if any of these dotted keys, which this system lacks, differs from its default."""
        for key in keys:
            *tables, name = key.split(".")
            section: Any = reduce(getattr, tables, self)
            if section and getattr(section, name) != type(section).model_fields[name].default:
                self.refuse(key, f"has no meaning {where or f'for the {self.system} system'}")
