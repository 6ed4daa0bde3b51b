"""The model, and for each row its relaxation, its light cone or its methods."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import starmap

from dnpo_cli import clock
from dnpo_cli.config.methods import SINGLE_METHODS
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.moments.relaxation.windows import Window
from dnpo_cli.engines.moments.sizing import fits, refusal, size_up
from dnpo_cli.errors import bytes_text
from dnpo_cli.hard_stop import finished_by
from dnpo_cli.language.spin_names import operator_text
from dnpo_cli.model.lattice import site_name
from dnpo_cli.model.operator_sum import OperatorSum
from dnpo_cli.model.quench import Observable, width_text
from dnpo_cli.model.schedule import Schedule
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.proof.spin_image import why_no_image
from dnpo_cli.runs.inspection.circuit_facts import circuit_facts, cone_facts
from dnpo_cli.runs.inspection.estimates import estimates
from dnpo_cli.runs.serving import methods_for
from dnpo_cli.runs.single_sdp import part_sdp
from dnpo_cli.runs.workers.resources import usable_bytes

SHOWN = 6
PLANNING_SECONDS = 20.0


def report(config: QuenchConfig, width: float | None = None) -> Iterator[str]:
    """With a width, what each method takes for it replaces the details of the rows."""
    yield from _model_lines(replace(config, goal=config.goal.overridden(None, width, None)))
    if width is None:
        yield from _row_lines(config)
    else:
        yield ""
        yield from starmap(_line, estimates(config, width))


def _model_lines(config: QuenchConfig) -> Iterator[str]:
    quench, times = config.quench, config.times
    if quench.is_circuit:
        yield from starmap(_line, circuit_facts(quench.circuit))
    else:
        yield _line("lattice", f"{quench.lattice.describe()}, {quench.kinds.describe()}")
        yield from _schedule_lines(quench.schedule)
    yield _line("initial state", quench.describe_start())
    if isinstance(quench.state, StateSet) and quench.lattice.site_count is None:
        yield _line("", "states with a longer period are left out; initial_state.period takes them in")
    for generator in quench.state.generators() if isinstance(quench.state, StateSet) else ():
        yield from _family_lines("  of", generator.hamiltonian)
        yield from _family_lines("  with jumps", generator.jumps)
    if (family := config.family) is not None:
        mean = [f"{family.samples:,} samples of {', '.join(family.random)}"] * bool(family.random)
        box = [f"a box of {', '.join(family.uncertain)}"] * bool(family.uncertain)
        yield _line("family", f"{' and '.join(mean + box)}; every other line is about one of its models")
    yield _line("tau", f"{times[0]}" if len(times) == 1 else f"{len(times)} times from {times[0]} to {times[-1]}")
    width = "" if config.goal.width is None else f", to a width of {config.goal.width:g}"
    yield _line("method", config.goal.engine + width)
    if not quench.is_circuit:
        yield _line("solver", config.solver.name)


def _row_lines(config: QuenchConfig) -> Iterator[str]:
    quench, times, hidden = config.quench, config.times, set[str]()
    for labels in config.profiles:
        yield _line(
            "profile", f"{len(labels):,} rows from {labels[0][:40]} to {labels[-1][:40]}; the middle one follows"
        )
        hidden.update(set(labels) - {labels[len(labels) // 2]})
    for observable in config.observables:
        if observable.label not in hidden:
            yield ""
            yield _line("observable", observable.label[:80])
            if quench.is_circuit:
                yield from starmap(_line, cone_facts(quench.circuit, [observable.unit], int(times[-1])))
            else:
                yield from _relaxation_lines(config, observable)
    for compound in (compound for compound in config.compounds if compound.label not in hidden):
        yield ""
        yield _line("row", f"{compound.label[:40]}: {' '.join(compound.text.split())[:80]}")
        if quench.is_circuit:
            quantities = [leaf.quantity for leaf in compound.leaves(times[-1])]
            yield from starmap(_line, cone_facts(quench.circuit, quantities, int(times[-1])))
        usable = [set(methods_for(quench, leaf.quantity)) for leaf in compound.typical_leaves(times[-1])]
        yield _line(
            "methods",
            ", ".join(name for name in SINGLE_METHODS if all(name in methods for methods in usable)) or "no one alone",
        )


def _line(name: str, text: str) -> str:
    return f"{name:14} {text}"


def _schedule_lines(schedule: Schedule) -> Iterator[str]:
    if schedule.duration is not None:
        repeated = ", and then again" * schedule.repeats
        yield _line("schedule", f"{len(schedule.segments):,} segments until {float(schedule.duration):g}{repeated}")
    for number, segment in enumerate(schedule.segments[:SHOWN]):
        if segment.duration is not None:
            yield _line(f"segment {number}", f"lasts {float(segment.duration):g}")
        for waveform, part in segment.drives[:SHOWN]:
            if not segment.is_steady:
                yield _line("with weight", str(waveform)[:100])
            yield from _family_lines("hamiltonian", part.hamiltonian)
            yield from _family_lines("jumps", part.jumps)
        if hidden := len(segment.drives[SHOWN:]):
            yield _line("with weight", f"and {hidden:,} more functions of t")
    if hidden := len(schedule.segments[SHOWN:]):
        yield _line("schedule", f"and {hidden:,} more segments")


def _family_lines(name: str, family: OperatorSum) -> Iterator[str]:
    for pattern in family.patterns[:SHOWN]:
        step = "x".join(map(str, pattern.step[: family.lattice.dimensions]))
        yield _line(name, f"{operator_text(pattern.operator)}, repeated in steps of {step}")
    for pairs in family.pairs:
        parts = [
            " ".join([*map(str, factors), f"({operator_text(part)})"]) for factors, part in pairs.template.parts.items()
        ]
        within = "" if pairs.range is None else f" up to r = {float(pairs.range):g}"
        yield _line(name, f"{' + '.join(parts)}, on every pair{within}")
    for operator in family.placed[:SHOWN]:
        yield _line(name, operator_text(operator))
    if hidden := len(family.patterns[SHOWN:]) + len(family.placed[SHOWN:]):
        yield _line(name, f"and {hidden:,} more")


def _window_text(window: Window) -> str:
    names = [site_name(site) for site in window]
    return f"{len(names)} sites: " + (" ".join(names) if len(names) <= 2 * SHOWN else f"{names[0]} ... {names[-1]}")


def _sizes_text(sizes: Sequence[float]) -> str:
    largest = sorted(sizes, reverse=True)
    more = f" and {len(largest) - 3 * SHOWN} smaller" if len(largest) > 3 * SHOWN else ""
    return " ".join(f"{size:.6g}" for size in largest[: 3 * SHOWN]) + more


def _relaxation_lines(config: QuenchConfig, observable: Observable) -> Iterator[str]:
    if not config.times[-1] and not isinstance(config.quench.state, StateSet):
        yield _line("value", f"{float(config.quench.state.expectation(observable.operator).real):g} at tau = 0")
        return
    if config.quench.has_sector:
        yield _line("level", "none, as the SDP takes no sector")
        return
    if reason := why_no_image(config.quench, [observable.operator]):
        yield _line("level", f"none for the SDP, as {reason}")
        return
    seconds, memory = config.goal.time_limit or PLANNING_SECONDS, usable_bytes()
    (sized,) = finished_by(clock.now() + seconds, [partial(size_up, config, observable.operator, config.level)])
    if sized is None:
        yield _line(
            "level", f"planning it takes over {seconds:g} s; lower it, or wait longer with --set time_limit=600"
        )
        return
    if (plan := sized.plan) is not None:
        yield _line("level", f"k_sigma {plan.level.k_sigma}, k_t {plan.level.k_t}, n {width_text(plan.level.n)}")
        if not plan.parts:
            yield _line("value", f"{float(plan.constant):g} at all times, by symmetry or as written")
            return
        if (pieces := sum(len(part.copies) for part in plan.parts)) > 1:
            yield _line("parts", f"{pieces} windows, {len(plan.parts)} of them different; the middle one follows")
        part = plan.parts[len(plan.parts) // 2]
        yield _line("window", _window_text(part.patch.window))
        if isinstance(config.quench.state, StateSet):
            yield _line("state window", _window_text(part.patch.scope))
        yield _line("symmetries", ", ".join(part.patch.symmetries.describe()) or "none")
        if fits(sized, memory):
            sdp = part_sdp(config, part, Fraction(config.times[-1]), 1)[0]
            yield _line("variables", f"{len(sdp.objective):,}, with {len(sdp.right_side):,} equalities")
            field = "Hermitian" if any(cone.matrix.is_complex for cone in sdp.cones) else "real"
            yield _line("blocks", f"{_sizes_text([cone.size for cone in sdp.cones])} ({field})")
        else:
            yield _line("variables", f"about {sum(group.variables for group in sized.shape):.3g}")
    if (needed := sized.bytes_needed) < float("inf"):
        yield _line("memory", f"about {bytes_text(needed)} for each worker, of {bytes_text(memory)} available")
    if not fits(sized, memory):
        yield _line("refused", str(refusal(config, observable.operator, sized, memory)))
