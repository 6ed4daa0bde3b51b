"""Which engines serve a correlator or a function of the state, and what to try if none does."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.config.methods import BEST
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.interface import Deferral
from dnpo_cli.engines.registry import ENGINES, engines_of
from dnpo_cli.errors import InputError
from dnpo_cli.model.operator_sum import OperatorSum
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Quantity
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.schedule import Drive, Segment
from dnpo_cli.model.states.product import ProductState, mixed_site, pure_site


def _objections(quench: Quench, method: str, quantity: Quantity) -> dict[str, str | None]:
    found = {name: ENGINES[name].objection(quench, quantity) for name in engines_of(quench, method, type(quantity))}
    return {name: reason for name, reason in found.items() if not isinstance(reason, Deferral)}


def methods_for(quench: Quench, quantity: Quantity) -> list[str]:
    found = (ENGINES[name].method for name, reason in _objections(quench, BEST, quantity).items() if reason is None)
    return list(dict.fromkeys(found))


def engines_serving(config: QuenchConfig, method: str, labels: Mapping[Quantity, str]) -> tuple[str, ...]:
    """`labels` has a row for each quantity. Raise an `InputError` unless each has an engine."""
    serving: dict[str, None] = {}
    for quantity, label in labels.items():
        if not (
            own := [name for name, reason in _objections(config.quench, method, quantity).items() if reason is None]
        ):
            raise InputError(f"{config.name}: {_refusal(config.quench, method, quantity, label[:40])}")
        serving |= dict.fromkeys(own)
    return tuple(serving)


def _refusal(quench: Quench, method: str, quantity: Quantity, label: str) -> str:
    if others := methods_for(quench, quantity):
        reasons = [reason for reason in _objections(quench, method, quantity).values() if reason]
        kind = quantity.kind if isinstance(quantity, StateFunction) else "correlators"
        cause = reasons[-1] if reasons else f"it covers no {kind}"
        return f"--method {method} does not apply to {label}: {cause}; use {' or '.join([*others, BEST])}"
    by_method = {ENGINES[name].method: reason for name, reason in _objections(quench, BEST, quantity).items()}
    if isinstance(quantity, Correlator) and quench.has_jumps:
        by_method["cluster"] = _objections(quench, BEST, quantity)["dense"]
    lines = [f"  {name}: {reason}" for name, reason in by_method.items()]
    if quench.is_circuit:
        return "\n".join([f"no engine serves {label} in this circuit", *lines])
    nearest = next((text for text, changed in _neighbours(quench) if methods_for(changed, quantity)), None)
    advice = nearest or "fewer sites, or a finite lattice of up to 12 spins 1/2"
    return "\n".join([f"no engine serves {label} in this model", *lines, f"the nearest that works: {advice}"])


def _neighbours(quench: Quench) -> Iterator[tuple[str, Quench]]:
    """Yield ever larger changes of the model."""
    schedule, origin, dimension = quench.schedule, (0,) * quench.lattice.axes, quench.algebra.dimension
    closed = tuple(
        Segment(
            own.duration,
            tuple(
                Drive(wave, replace(part, jumps=OperatorSum(quench.lattice), _tails={})) for wave, part in own.drives
            ),
        )
        for own in schedule.segments
    )
    models = [("the same", quench)]
    if schedule.has_jumps:
        models.append(
            (
                "the same without jumps",
                replace(quench, generator=replace(schedule, segments=closed, splits_jumps=False)),
            )
        )
        yield models[-1]
    for text, model in models:
        for name, density in (("a pure product state", pure_site([ONE])), ("product: mixed", mixed_site(dimension))):
            yield f"{text}, from {name}", replace(model, state=ProductState((1,) * len(origin), {origin: density}))
