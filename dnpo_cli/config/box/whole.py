"""All that is read of one sample of a box."""

from fractions import Fraction

from dnpo_cli.config.box.model import read_box_model
from dnpo_cli.config.box.rows import BoxReader
from dnpo_cli.config.files.document import Document, without_warnings
from dnpo_cli.config.parameters import followers
from dnpo_cli.config.quench.model import read_quench
from dnpo_cli.config.quench.schema import QuenchFile
from dnpo_cli.errors import InputError
from dnpo_cli.model.families.members import Family, Member
from dnpo_cli.model.operator_sum import Period
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import StateSet
from dnpo_cli.proof.family.windows import Dynamics


def read_box(document: Document, file: QuenchFile, family: Family, sample: int, horizon: Fraction) -> BoxReader:
    with without_warnings():
        quench, centre = read_quench(document, file, member=Member(sample))
        model, varying = read_box_model(centre, quench, file, family, sample)
    uncertain = tuple(followers(file.parameters, family.uncertain))
    return BoxReader(Dynamics(model, horizon), varying, centre, quench, uncertain)


def check_period(quench: Quench, period: Period | None) -> None:
    """On an infinite lattice a set has only the states that repeat with the model, and all of a box need the same."""
    if isinstance(quench.state, StateSet) and quench.lattice.site_count is None and quench.period != period:
        raise InputError("its period is shorter than in the rest of the box; give initial_state.period")
