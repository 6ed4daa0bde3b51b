"""What to say of a box that needs more points than there is time for."""

import math

from dnpo_cli.proof.family.nodes import MAX_DEGREE, MAX_POINTS
from dnpo_cli.proof.family.windows import MOST_SITES
from dnpo_cli.runs.family.box_samples import BoxSamples
from dnpo_cli.runs.family.grids import Plan, count_of, shrinking_for

NO_WINDOW = f"  over the box, no window of up to {MOST_SITES:,} sites holds its light cone; try an earlier time"


def advice_on(plan: Plan | None, points: float, samples: BoxSamples) -> str:
    if plan is None:
        return NO_WINDOW
    if (count := count_of(plan.degrees)) <= points:
        return ""
    if points < 2 or (factors := shrinking_for(plan, points)) is None:
        return "  too few models of the box fit in the time limit; raise it"
    ranges = zip(samples.names, samples.half_widths, factors, strict=True)
    dear = {name: f"{name} ± {_rounded_down(size / factor):g}" for name, size, factor in ranges if factor > 1}
    needed = f"{count:,} points" if count < math.inf else f"over {MAX_DEGREE} points for one parameter"
    limit = f"{int(points):,} fit in the time limit" if points < MAX_POINTS else f"the limit is {MAX_POINTS:,} in all"
    subject = f"{' and '.join(dear)} {'is' if len(dear) == 1 else 'are'} too dear"
    return f"  {subject}: the width takes {needed}, and {limit}; {' and '.join(dear.values())} would do"


def _rounded_down(size: float) -> float:
    unit = 10.0 ** math.floor(math.log10(size))
    return next(factor * unit for factor in (5, 2, 1) if factor * unit <= size or factor == 1)
