"""Plans an observable, and refuses a level that would not fit in memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.engines.moments.relaxation.plan import Plan, narrowest_useful_width, plan_observable
from dnpo_cli.engines.moments.relaxation.size import estimate_shape
from dnpo_cli.engines.moments.relaxation.timeline import MOST_PIECES
from dnpo_cli.engines.moments.relaxation.windows import side_lengths, window_size
from dnpo_cli.errors import InputError, bytes_text
from dnpo_cli.model.quench import Level, Width, width_text
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.proof.spin_image import operator_image, spin_image, why_no_image
from dnpo_cli.solvers.footprint import BASE_BYTES, Shape
from dnpo_cli.solvers.registry import SOLVERS

MAX_WINDOW_SITES = 256
"""A wider window is never planned: its size is extrapolated from a narrow one."""
SAMPLED_PARTS = 16
WIDEST_SUGGESTION = 16
NO_SECTORS = "its conditions are local, and cannot tell the states of a sector from others"
OTHER_ENGINES = "With --width 1e-3, or any other width, and no --method, other engines are tried too"


@dataclass(frozen=True)
class SizedPlan:
    """`plan` is None if the window is too wide even to plan, or if time has too many pieces."""

    plan: Plan | None
    shape: Shape
    """Of the largest part."""
    bytes_needed: float


def size_up(config: QuenchConfig, observable: Polynomial, level: Level, tau: Fraction | None = None) -> SizedPlan:
    """Without `tau`, size it for the latest time of the config."""
    if config.quench.has_sector:
        subject = "these kinds of site" if config.quench.kinds.has_spare_levels else "initial_state.sector"
        raise InputError(f"{config.name}: the SDP does not take {subject}: {NO_SECTORS}; use --method best")
    if reason := why_no_image(config.quench, [observable]):
        raise InputError(f"{config.name}: the SDP does not apply: {reason}; use --method best")
    config, observable = (
        replace(config, quench=spin_image(config.quench)),
        operator_image(config.quench.lattice, observable),
    )
    lattice, tau = config.quench.lattice, Fraction(config.times[-1]) if tau is None else tau
    widths: list[Width] = [level.n, level.n_state] if isinstance(config.quench.state, StateSet) else [level.n]
    sites = max((window_size(lattice, width) for width in widths if width != "auto"), default=0)
    if sites > MAX_WINDOW_SITES:
        narrow = {1: 16, 2: 4}.get(lattice.dimensions, 3)
        sample = size_up(config, _first_term(observable), replace(level, n=narrow, n_state="auto"), tau)
        growth = (sites / window_size(lattice, narrow)) ** (4 if lattice.site_count else 2)
        return SizedPlan(None, (), BASE_BYTES + (sample.bytes_needed - BASE_BYTES) * growth)
    return sized_plan(config, plan_observable(config.quench, observable, level, config.symmetric), tau)


def sized_plan(config: QuenchConfig, plan: Plan, tau: Fraction) -> SizedPlan:
    bytes_needed = SOLVERS[config.solver.name].bytes_needed
    sampled = plan.parts[:: 1 + len(plan.parts) // SAMPLED_PARTS]
    shapes = [estimate_shape(part.patch, tau) for part in sampled]
    if None in shapes:
        return SizedPlan(None, (), math.inf)
    shape = max(filter(None, shapes), key=bytes_needed, default=())
    return SizedPlan(plan, shape, bytes_needed(shape) if shape else BASE_BYTES)


def fits(sized: SizedPlan, memory: float) -> bool:
    return sized.plan is not None and sized.bytes_needed <= memory


def fitting_plan(config: QuenchConfig, observable: Polynomial, memory: float) -> tuple[Plan, SizedPlan]:
    """Return the plan at the config's level and its size, or raise the refusal."""
    sized = size_up(config, observable, config.level)
    if sized.plan is None or not fits(sized, memory):
        raise refusal(config, observable, sized, memory)
    return sized.plan, sized


def refusal(config: QuenchConfig, observable: Polynomial, sized: SizedPlan, memory: float) -> InputError:
    level = config.level
    if sized.bytes_needed == math.inf:
        cause = f"the SDP would cut time into more than {MOST_PIECES} pieces, which is the limit"
        return InputError(f"{config.name}: tau: {cause}; --width brings in engines that have no such limit")
    if sized.bytes_needed > memory:
        cause = f"needs about {bytes_text(sized.bytes_needed)}, and {bytes_text(memory)} of memory is available"
    else:
        cause = f"covers more than {MAX_WINDOW_SITES} sites, which is the limit"
    advice = "no level would fit"
    for smaller, needed in _fitting_levels(config, _first_term(observable), memory):
        advice = f"{_level_text(config, smaller)} would fit, in about {bytes_text(needed)}"
    return InputError(f"{config.name}: hierarchy: {_level_text(config, level)} {cause}; {advice}. {OTHER_ENGINES}")


def _level_text(config: QuenchConfig, level: Level) -> str:
    text = f"k_sigma: {level.k_sigma}, k_t: {level.k_t}, n: {width_text(level.n)}"
    if isinstance(config.quench.state, StateSet):
        text += f", k_state: {level.k_state}, n_state: {width_text(level.n_state)}"
    return "{" + text + "}"


def _first_term(observable: Polynomial) -> Polynomial:
    return Polynomial(observable.algebra, dict(list(observable.without_constant().terms.items())[:1]))


def _fitting_levels(config: QuenchConfig, observable: Polynomial, memory: float) -> Iterator[tuple[Level, float]]:
    """Yield levels that fit with room to spare, by growing window, at the first orders for which any does."""
    asked, narrowest = config.level, narrowest_useful_width(spin_image(config.quench))
    widest = WIDEST_SUGGESTION if asked.n == "auto" else max(side_lengths(config.quench.lattice, asked.n))
    for k_limit, t_limit in ((4, 8), (3, 3), (2, 2), (1, 2)):
        level = Level(min(asked.k_sigma, k_limit), min(asked.k_t, t_limit), k_state=min(asked.k_state, k_limit, 2))
        has_fitted = False
        for width in range(min(narrowest, widest), min(widest, WIDEST_SUGGESTION) + 1):
            sized = size_up(config, observable, replace(level, n=width))
            if not fits(sized, BASE_BYTES + (memory - BASE_BYTES) / 2):
                break
            has_fitted = True
            yield replace(level, n=width), sized.bytes_needed
        if has_fitted:
            return


def solving_seconds(sized: SizedPlan) -> float:
    """A rough cost of both solves of each part on one core: the factorization, the Schur complement and the cones."""
    each_iteration = sum(
        group.variables**3 / 1e11
        + group.nodes**2 * sum(size**4 for size in group.matrix_sizes) / 5e9
        + sum((size * length) ** 3 for size in group.matrix_sizes for length in group.lengths) / 1e8
        + 0.005
        for group in sized.shape
    )
    return 0.01 + 40 * each_iteration * (len(sized.plan.parts) if sized.plan else 1)
