"""A sequence of Pulser, which samples it. Each sample holds for its nanosecond."""

from __future__ import annotations

import json
import logging
import warnings
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from dnpo_cli.config.devices.atoms import AtomProgram, Field
from dnpo_cli.config.values import MAX_LIST_ENTRIES
from dnpo_cli.errors import InputError

BASIS = "ground-rydberg"
NANOSECOND = Fraction(1, 1000)
MAX_SAMPLES = 10_000_000

log = logging.getLogger("dnpo")


def read_pulser(path: Path, data: bytes, is_modulated: bool) -> AtomProgram:
    try:
        import pulser
    except ImportError:
        raise InputError(f"{path}: a Pulser sequence needs the extra pulser: pip install '.[pulser]'") from None
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        try:
            sequence = pulser.Sequence.from_abstract_repr(json.dumps(json.loads(data)))
            _check(sequence)
            if not 0 < (duration := sequence.get_duration(include_fall_time=is_modulated)) <= MAX_SAMPLES:
                raise InputError(f"it lasts {duration:,} ns, and has to last from 1 to {MAX_SAMPLES:,}")
            sampled = pulser.sampler.sample(sequence, is_modulated, duration)
            program = _program(sequence, sampled, duration, is_modulated)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except Exception as error:  # Pulser raises many kinds
            raise InputError(f"{path}: Pulser cannot read it: {_cause_of(error)}") from None
    for warning in said:
        if issubclass(warning.category, UserWarning):
            log.warning("%s: Pulser says: %s", path, " ".join(str(warning.message).split())[:300])
    if getattr(sequence.device, "noise_model", None) is not None:
        log.warning("%s: its device has a noise model, which is no part of the program and is not in the config", path)
    return program


def _cause_of(error: Any) -> str:
    """A file that breaks Pulser's schema gets one error for each form that it might have had. The deepest says most."""
    while getattr(error, "context", None):
        error = max(error.context, key=lambda inner: len(inner.absolute_path))
    place = ".".join(map(str, getattr(error, "absolute_path", ())))
    cause = " ".join(str(getattr(error, "message", error)).split())
    return f"{place[:100]}: " * bool(place) + (cause if len(cause) < 300 else f"{cause[:100]} ... {cause[-150:]}")


def _check(sequence: Any) -> None:
    if sequence.is_parametrized():
        names = ", ".join(map(ascii, sequence.declared_variables))[:200]
        raise InputError(f"its variables {names} have no values; save what sequence.build(...) returns")
    if sequence.is_register_mappable():
        raise InputError("its register is mappable, so its atoms have no places; save what sequence.build(...) returns")
    for name, channel in sequence.declared_channels.items():
        if channel.basis != BASIS and (channel.basis == "XY" or sequence.get_duration(name)):
            raise InputError(f"the channel {name[:40]!a} drives the basis {channel.basis}, and only {BASIS} is read")
    if sequence.is_measured() and (basis := sequence.get_measurement_basis()) != BASIS:
        raise InputError(f"it measures in the basis {basis}, and only {BASIS} is read")


def _number_text(value: float) -> str:
    if not np.isfinite(value):
        raise InputError("one of its samples is no finite number")
    return repr(float(value)).removesuffix(".0") if value else "0"


def _program(sequence: Any, sampled: Any, duration: int, is_modulated: bool) -> AtomProgram:
    atoms = sequence.register.qubits
    positions = [list(map(_number_text, np.asarray(position))) for position in atoms.values()]
    by_weights: dict[tuple[float, ...], np.ndarray] = {}
    for name, samples in sampled.channel_samples.items():
        drive = np.asarray(samples.amp) * np.exp(1j * np.asarray(samples.phase))
        parts = np.array([drive.real, drive.imag, np.asarray(samples.det)])
        for weights, times in _reached(sequence.declared_channels[name], samples, list(atoms)):
            total = by_weights.setdefault(weights, np.zeros((3, duration)))
            total[:, times] += parts[:, times]  # two drives add as complex amplitudes
    fields = [
        Field(kind, _held(values), None if set(weights) == {1} else list(map(_number_text, weights)))
        for weights, parts in by_weights.items()
        for kind, values in zip(("rabi_x", "rabi_y", "detuning"), parts, strict=True)
    ]
    source = "A sequence of Pulser, " + ("shaped by its device's bandwidth" if is_modulated else "as programmed")
    c6 = _number_text(sequence.device.interaction_coeff)
    return AtomProgram(source, positions, c6, duration * NANOSECOND, fields, list(map(str, atoms)))


def _reached(channel: Any, samples: Any, atoms: list[Any]) -> Iterator[tuple[tuple[float, ...], slice]]:
    """Yield how strongly the channel acts on each atom, and when."""
    if (detuning_map := getattr(samples, "detuning_map", None)) is not None:
        waist = [samples.spot_waist] if getattr(samples, "spot_waist", None) else []
        weights = detuning_map.get_qubit_weight_map(samples.qubits, *waist)
        yield tuple(float(weights.get(atom, 0)) for atom in atoms), slice(None)
    elif channel.addressing == "Global":
        yield (1.0,) * len(atoms), slice(None)
    else:
        for slot in samples.slots:
            yield tuple(float(atom in slot.targets) for atom in atoms), slice(slot.ti, slot.tf)


def _held(values: np.ndarray) -> list[tuple[Fraction, str]]:
    """Each run of equal samples gives its two ends."""
    cuts = [0, *(1 + np.flatnonzero(np.diff(values))).tolist(), len(values)]
    if 2 * len(cuts) > MAX_LIST_ENTRIES:
        raise InputError(f"a waveform changes more than {MAX_LIST_ENTRIES // 2:,} times, which is the limit")
    return [(end * NANOSECOND, _number_text(values[run[0]])) for run in pairwise(cuts) for end in run]
