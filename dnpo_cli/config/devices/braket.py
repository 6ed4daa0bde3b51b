"""An analog program of Amazon Braket, whose units are SI. Its conventions are those of Braket's simulator."""

from __future__ import annotations

from bisect import bisect_right
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, BaseModel, ConfigDict, model_validator
from pydantic import Field as Key

from dnpo_cli.algebra.ramps import Ramp
from dnpo_cli.config.devices.atoms import AtomProgram, Field, number_text
from dnpo_cli.config.files.json_file import validated
from dnpo_cli.errors import InputError

C6 = "5.42e6"
MICRO = Fraction(1, 10**6)
Number = Annotated[Decimal, Key(allow_inf_nan=False, max_digits=120)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Series(_Part):
    values: list[Number] = Key(min_length=1)
    times: list[Number]

    @model_validator(mode="after")
    def _check(self) -> _Series:
        if len(self.times) != len(self.values):
            raise ValueError(f"it has {len(self.times)} times and {len(self.values)} values")
        if self.times[0] or any(later <= earlier for earlier, later in pairwise(self.times)):
            raise ValueError("its times have to start at 0 and increase")
        return self

    def ramp(self, unit: Fraction = MICRO) -> Ramp:
        times = tuple(Fraction(time) / MICRO for time in self.times)
        return Ramp(times, tuple(Fraction(value) * unit for value in self.values))


class _Uniform(_Part):
    time_series: _Series
    pattern: Literal["uniform"]


class _Patterned(_Part):
    time_series: _Series
    pattern: Literal["uniform"] | list[Number]


class _Drive(_Part):
    amplitude: _Uniform
    phase: _Uniform
    detuning: _Uniform


class _LocalDetuning(_Part):
    magnitude: _Patterned


class _Hamiltonian(_Part):
    drives: list[_Drive] = Key(alias="drivingFields")
    local: list[_LocalDetuning] = Key([], validation_alias=AliasChoices("localDetuning", "shiftingFields"))


class _Register(_Part):
    sites: list[Annotated[list[Number], Key(min_length=2, max_length=2)]]
    filling: list[Literal[0, 1]]


class _Setup(_Part):
    ahs_register: _Register


class _Header(_Part):
    name: Literal["braket.ir.ahs.program"]
    version: Literal["1"]


class _Program(_Part):
    header: _Header | None = Key(None, alias="braketSchemaHeader")
    setup: _Setup
    hamiltonian: _Hamiltonian


def read_braket(path: Path, content: Any) -> AtomProgram:
    written = validated(path, _Program, content)
    register, drives = written.setup.ahs_register, written.hamiltonian.drives

    def of_atoms(name: str, by_site: list[Any]) -> list[Any]:
        if len(by_site) != len(register.sites):
            raise InputError(f"{path}: {name} has {len(by_site)} entries, for {len(register.sites)} sites")
        return [entry for entry, is_filled in zip(by_site, register.filling, strict=False) if is_filled]

    if not of_atoms("filling", register.filling):
        raise InputError(f"{path}: no site is filled")
    positions = [[number_text(Fraction(x) / MICRO) for x in site] for site in of_atoms("sites", register.sites)]
    fields = [field for drive in drives for field in _fields_of(drive)]
    for local in written.hamiltonian.local:
        pattern = local.magnitude.pattern
        weights = None if pattern == "uniform" else of_atoms("the pattern of a local detuning", list(pattern))
        texts = weights and [number_text(Fraction(weight)) for weight in weights]
        fields.append(Field("detuning", _points(local.magnitude.time_series.ramp()), texts))
    if not fields:
        raise InputError(f"{path}: it has no field, and so no duration")
    duration = max(field.points[-1][0] for field in fields)
    return AtomProgram("An analog program of Amazon Braket", positions, C6, duration, fields)


def _points(ramp: Ramp) -> list[tuple[Fraction, str]]:
    return list(zip(ramp.times, map(number_text, ramp.values), strict=True))


def _fields_of(drive: _Drive) -> list[Field]:
    """The amplitude is a straight line between its points, and the phase stays constant up to its next."""
    amplitude, phase = drive.amplitude.time_series.ramp(), drive.phase.time_series.ramp(Fraction(1))
    times, points = sorted({*amplitude.times, *phase.times}), list[tuple[Fraction, Fraction]]()
    for first, last in pairwise(times):
        angle = phase.values[bisect_right(phase.times, first) - 1]
        points += [(first, angle)] * (points[-1:] != [(first, angle)]) + [(last, angle)]

    def part(function: str, time: Fraction, angle: Fraction) -> str:
        size = number_text(amplitude.value(time) * (function == "cos" or angle != 0))
        return f"({size}) {function}({number_text(angle)})" if angle and size != "0" else size

    fields = [
        Field(kind, [(time, part(function, time, angle)) for time, angle in points])
        for kind, function in (("rabi_x", "cos"), ("rabi_y", "sin"))
    ]
    return [*(fields if points else []), Field("detuning", _points(drive.detuning.time_series.ramp()))]
