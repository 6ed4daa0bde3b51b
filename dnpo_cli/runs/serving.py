"""The engines for the rows of a table, and what to try if a row has none."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.methods import BEST, SINGLE_METHODS
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.registry import ENGINES, services
from dnpo_cli.errors import InputError
from dnpo_cli.model.generator import Generator
from dnpo_cli.model.operator_sum import OperatorSum
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Drive, Segment
from dnpo_cli.model.states.product import ProductState, mixed_site, pure_site
from dnpo_cli.proof.folding import as_observable
from dnpo_cli.proof.quantities.quantity import Quantity


def methods_for(quench: Quench, quantity: Quantity) -> list[str]:
    form = None if isinstance(quantity, Polynomial) else as_observable(quench, quantity)
    offers = [services(quench, asked) for asked in ([quantity] if form is None else [quantity, form[0]])]
    return [method for method in SINGLE_METHODS if any(offer[method].engines for offer in offers)]


def engines_serving(config: QuenchConfig, method: str, labels: Mapping[Quantity, str]) -> tuple[str, ...]:
    """`labels` has a row for each quantity. Raise an `InputError` unless each has an engine."""
    serving: set[str] = set()
    for quantity, label in labels.items():
        engines = [name for service in services(config.quench, quantity, method).values() for name in service.engines]
        if not engines:
            raise InputError(f"{config.name}: {_refusal(config.quench, method, quantity, label[:40])}")
        serving.update(engines)
    return tuple(name for name in ENGINES if name in serving)


def _refusal(quench: Quench, method: str, quantity: Quantity, label: str) -> str:
    by_method = services(quench, quantity)
    if others := methods_for(quench, quantity):
        advice = " or ".join([*others, BEST])
        return f"--method {method} does not apply to {label}: {by_method[method].reason}; use {advice}"
    lines = [
        f"no method serves {label} in this model",
        *(f"  {name}: {reason}" for name, (_, reason) in by_method.items()),
    ]
    if not quench.is_circuit:
        nearest = next((text for text, changed in _neighbours(quench) if methods_for(changed, quantity)), None)
        lines.append(f"the nearest that works: {nearest or 'fewer sites, or a finite lattice of up to 12 spins 1/2'}")
    return "\n".join(lines)


def _neighbours(quench: Quench) -> Iterator[tuple[str, Quench]]:
    """Yield ever larger changes of the model."""
    schedule, origin, dimension = quench.schedule, (0,) * quench.lattice.axes, quench.algebra.dimension
    models = [("the same", quench)]
    if schedule.has_jumps:
        segments = tuple(
            Segment(segment.duration, tuple(map(_without_jumps, segment.drives))) for segment in schedule.segments
        )
        closed = replace(schedule, segments=segments, splits_jumps=False)
        models.append(("the same without jumps", replace(quench, generator=closed)))
        yield models[-1]
    for text, model in models:
        for name, density in (("a pure product state", pure_site([ONE])), ("product: mixed", mixed_site(dimension))):
            yield f"{text}, from {name}", replace(model, state=ProductState((1,) * len(origin), {origin: density}))


def _without_jumps(drive: Drive[Generator]) -> Drive[Generator]:
    waveform, part = drive
    return Drive(waveform, replace(part, jumps=OperatorSum(part.jumps.lattice), _tails={}))
