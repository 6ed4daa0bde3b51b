"""One SDP of a quench, as `dnpo export` writes it."""

from fractions import Fraction

from dnpo_cli import InputError
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.moments.relaxation.plan import Part
from dnpo_cli.engines.moments.sizing import fitting_plan
from dnpo_cli.engines.moments.solves import PatchRef, relaxation_of
from dnpo_cli.errors import suggestion
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.runs.workers.resources import usable_bytes
from dnpo_cli.solvers.sdp import Sdp


def part_sdp(config: QuenchConfig, part: Part, tau: Fraction, sign: int) -> tuple[Sdp, float, float]:
    """Return the program, and the scale and offset that turn its objective into sign * <part>."""
    relaxation = relaxation_of(PatchRef(part.patch), not tau, config.solver.tolerance)[0]
    return relaxation.sdp(tau, sign), relaxation.scale, sign * float(relaxation.tables.observable.middle[0])


def single_sdp(config: QuenchConfig, label: str | None, sign: int) -> tuple[str, Sdp, float, float]:
    """Return the label, and the program for sign * <observable> with the scale and offset of its objective."""
    observables = {observable.label: observable for observable in config.observables}
    if config.quench.is_circuit:
        raise InputError(f"{config.name}: circuit: the SDP takes a Hamiltonian, so a circuit has none to export")
    if config.family is not None:
        name, *_ = *config.family.random, *config.family.uncertain
        raise InputError(
            f"{config.name}: parameters: one SDP is for one model; fix it with --set parameters.{name}=..."
        )
    if not observables:
        raise InputError(f"{config.name}: observables: only an observable has an SDP, and this config lists none")
    if len(config.times) != 1:
        raise InputError(f"{config.name}: tau: one SDP is for one time; choose it with --tau")
    if label is None and len(observables) > 1:
        raise InputError(f"{config.name}: observables: one SDP is for one observable; choose it with --observable")
    label = config.observables[0].label if label is None else label
    if label not in observables:
        raise InputError(f"--observable: there is no '{label}'; {suggestion(label, observables)}")
    plan = fitting_plan(config, observables[label].operator, usable_bytes())[0]
    if not plan.parts or not (config.times[0] or isinstance(config.quench.state, StateSet)):
        raise InputError(f"{config.name}: the value of {label} is known exactly here, so there is no SDP")
    if len(plan.parts) > 1:
        raise InputError(f"{config.name}: {label[:40]} spans several windows, each its own SDP; raise hierarchy.n")
    sdp, scale, offset = part_sdp(config, plan.parts[0], Fraction(config.times[0]), sign)
    copies = len(plan.parts[0].copies)
    return label, sdp, copies * scale, copies * offset + sign * float(plan.constant)
