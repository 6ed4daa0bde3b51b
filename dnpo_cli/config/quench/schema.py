"""The keys of a quench config. Values that take several forms are left to the readers beside this file."""

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from dnpo_cli.config.files.document import Section
from dnpo_cli.config.values import OneOrMore, SolverSection, Whole, short_for

MODEL_KEYS = (
    "parameters",
    "lattice",
    "hamiltonian",
    "jumps",
    "schedule",
    "circuit",
    "initial_state",
    "samples",
    "noise",
)
"""Those that say what the system is."""


class LatticeSection(Section):
    type: str
    size: Any = None
    boundary: OneOrMore[str] = Field(default_factory=lambda: ["open"])
    spin: str | None = None
    site: Any = None
    edges: Any = None
    positions: list[Any] | None = None


class TranslateSection(Section):
    term: str
    step: OneOrMore[str] = Field(default_factory=lambda: ["1"])


class PairsSection(Section):
    term: str
    range: str | None = None


class ProfileSection(Section):
    term: str
    against: str | None = None
    connected: bool = False
    first: OneOrMore[str] | None = Field(default=None, alias="from")
    last: OneOrMore[str] | None = Field(default=None, alias="to")


class OperatorsSection(Section):
    may_be_left_empty: ClassVar[bool] = False  # a lost line would silently be another model
    sites: OneOrMore[str] = Field(default_factory=list)
    bonds: OneOrMore[str] = Field(default_factory=list)
    translates: OneOrMore[Annotated[TranslateSection, short_for("term")]] = Field(default_factory=list)
    terms: OneOrMore[str] = Field(default_factory=list)
    pairs: OneOrMore[Annotated[PairsSection, short_for("term")]] = Field(default_factory=list)


class LindbladSection(Section):
    hamiltonian: OperatorsSection | None = None
    jumps: OperatorsSection | None = None


class SegmentSection(LindbladSection):
    duration: str


def _no_count(value: Any) -> Any:
    if isinstance(value, str) and value.isdecimal() and value not in ("0", "1"):
        raise ValueError(f"it is true or false; for {value[:20]} rounds write repeat: true, and end tau after those")
    return value


class ScheduleSection(Section):
    segments: OneOrMore[SegmentSection]
    repeat: Annotated[bool, BeforeValidator(_no_count)] = False


class StateSection(Section):
    product: Any = None
    ground_state_of: OperatorsSection | None = None
    gibbs_state_of: OperatorsSection | None = None
    beta: str | None = None
    sector: dict[str, Any] | None = None
    steady_state_of: LindbladSection | None = None
    measured: dict[str, Any] | None = None
    period: Any = None


class HierarchySection(Section):
    k_sigma: Whole | None = Field(default=None, ge=1, le=50)
    k_t: Whole | None = Field(default=None, ge=1, le=10_000)
    n: Any = None
    k_state: Whole | None = Field(default=None, ge=1, le=50)
    n_state: Any = None
    pieces: Whole | None = Field(default=None, ge=1, le=200)
    symmetry: bool = True


class SamplesSection(Section):
    count: str
    seed: str = "0"


class ReadoutSection(Section):
    of_0: Any = Field(default=None, alias="0")
    of_1: Any = Field(default=None, alias="1")
    others: dict[str, dict[str, str]] = Field(default_factory=dict, alias="except")


class NoiseSection(Section):
    gates: dict[str, Any] = Field(default_factory=dict)
    inside_definitions: bool = True
    readout: ReadoutSection | None = None


class QuenchFile(LindbladSection):
    parameters: dict[str, Any] = Field(default_factory=dict)
    samples: Annotated[SamplesSection, short_for("count")] | None = None
    lattice: LatticeSection | None = None
    schedule: ScheduleSection | None = None
    circuit: str | None = None
    noise: NoiseSection | None = None
    initial_state: StateSection | None = None
    observables: Any = None
    correlators: Any = None
    derived: Any = None
    profile: OneOrMore[Annotated[ProfileSection, short_for("term")]] = Field(default_factory=list)
    tau: Any = None
    hierarchy: HierarchySection | None = None
    solver: Annotated[SolverSection, short_for("name")] | None = None
    output: str | None = None
    method: str | None = None
    width: str | None = None
    time_limit: str | None = None
