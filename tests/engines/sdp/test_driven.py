"""What only the SDP has to mind under a schedule: symmetries, remainders, and evolving first."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import InputError, ProofError, parse_config, verify_proof
from dnpo_cli.engines.moments.engine import SdpEngine
from dnpo_cli.engines.moments.relaxation import timeline
from dnpo_cli.engines.moments.relaxation.plan import plan_observable
from dnpo_cli.engines.moments.routes import Setting
from dnpo_cli.model.quench import Level
from dnpo_cli.proof.moments import certificate as pieces
from tests import exact
from tests.driven import ONE, POLYNOMIALS, ROTATING, WAVES, Segment, driven, driven_systems
from tests.engines.sdp.test_sharpening import assert_holds_and_replays, solved
from tests.running import SMALL, holds, proved_row, row_of
from tests.systems import A, B, Family, Geometry, System, chains, hamiltonians, pair

HOPPING = Family(bonds=[[pair(0.5, axis, axis) for axis in "XY"]])
PLAIN = System(
    Geometry("chain", (2,)), Family(), {A: "up", B: "down"}, [pair(1.0, "X", "X"), pair(1.0, "X", "Y")], 0.4, {}
)


def field(axis):
    return Family(terms=[[(1.0, [(axis, A)])]])


def symmetries_of(system):
    config = parse_config(system.config())
    return plan_observable(config.quench, config.observables[0].unit, config.level).parts[0].patch.symmetries.describe()


@pytest.mark.parametrize(
    ("lost", "system"),
    [
        ("real evolution", driven(PLAIN, Segment(1, [(ONE, HOPPING), (POLYNOMIALS[0], field("Z"))]))),
        ("real evolution", driven(PLAIN, Segment(0.2, [(ONE, HOPPING)]), Segment(1, [(ONE, field("Z"))]))),
        ("real evolution", driven(PLAIN, Segment(1, [(ONE, HOPPING), (ROTATING, field("Sp"))]))),
        ("conserved Sz", driven(PLAIN, Segment(1, [(ONE, HOPPING), (POLYNOMIALS[0], field("X"))]))),
        (
            "conserved Sz",
            driven(
                PLAIN,
                Segment(
                    1, [(ONE, HOPPING)], [("sites", [(ONE, [(1, [("Z", A)])]), (POLYNOMIALS[0], [(1, [("Sm", A)])])])]
                ),
            ),
        ),
    ],
    ids=["a field from t = 0 on", "a later segment", "a rotating field", "a ramp", "a jump"],
)
def test_a_symmetry_of_the_first_moment_alone_is_not_used_nor_accepted(tmp_path, lost, system):
    earlier = driven(PLAIN, Segment(1, [(ONE, HOPPING)]))
    assert lost in symmetries_of(earlier) and lost not in symmetries_of(system)
    assert holds(row := row_of(system.config()), system.exact_value()) and row.width < 0.01
    path = proved_row(tmp_path, earlier.config())[1]
    content = json.loads(path.read_text())
    content["model"]["schedule"] = json.loads(json.dumps(system.config()["schedule"]))
    path.write_text(json.dumps(content))
    with pytest.raises(ProofError, match=r"relied on|not real"):
        verify_proof(path)


def test_a_symmetry_of_all_times_is_used():
    system = driven(PLAIN, Segment(0.2, [(WAVES[0], HOPPING)]), Segment(1, [(POLYNOMIALS[1], HOPPING)]))
    assert {"conserved Sz", "real evolution"} <= set(symmetries_of(system))
    assert holds(row_of(system.config()), system.exact_value())


def test_without_the_remainder_the_interval_misses_and_its_proof_is_rejected(tmp_path, monkeypatch):
    system = driven(PLAIN, Segment(1, [(WAVES[2], HOPPING)]))
    monkeypatch.setattr(timeline, "MOST_DEGREE", 0)
    row, path = proved_row(tmp_path, system.config())
    assert holds(row, system.exact_value()) and "<=" in verify_proof(path)
    with monkeypatch.context() as patch:
        patch.setattr(pieces, "cut_off", lambda series, degree: type(series)(series.coefficients[: degree + 1], 0.0))
        system.segments[0].terms.append((ONE, field("Z")))
        row, path = proved_row(tmp_path, system.config())
    assert not holds(row, system.exact_value())
    with pytest.raises(ProofError, match="prove only"):
        verify_proof(path)


@given(
    driven_systems(chains(sizes=(2, 3)), POLYNOMIALS[:2], times=(0.2, 0.4)),
    st.data(),
    st.sampled_from([1, Fraction(1, 2)]),
)
def test_ground_spaces_are_covered_after_evolving_through_a_schedule(system, data, share):
    earlier = data.draw(hamiltonians(system.geometry))
    earlier.sites += [[(8.0, [("Z", A)])]] * (share == 1)  # a low level is sharp only near a product state
    hamiltonian = earlier.total(system.geometry)
    if not ((gaps := np.diff(np.linalg.eigvalsh(hamiltonian))) > 3e-14)[gaps < 1e-4].any():
        values = exact.range_over_ground_space(hamiltonian, system.evolved_observable())
        config, setting = (
            system.config(initial_state={"ground_state_of": earlier.config()}),
            Setting(Level(1, 1, 3, 1), words=6),
        )
        assert_holds_and_replays(config, values, share=share, setting=setting, with_trial=False)


@pytest.mark.deep
def test_cutting_a_constant_evolution_tightens_it(tmp_path):
    whole = row_of(SMALL)
    cut, path = proved_row(tmp_path, SMALL, "hierarchy.pieces=2")
    assert whole.lower < cut.lower < cut.upper < whole.upper and "<=" in verify_proof(path)


@pytest.mark.deep
def test_a_width_cuts_time_into_pieces_where_a_higher_k_t_is_dear(tmp_path, monkeypatch):
    monkeypatch.setattr(SdpEngine, "_estimate", lambda _, sized: 1e6 if sized.plan.level.k_t > 3 else 0.01)
    config = "{lattice: {type: chain, size: 2}, hamiltonian: {bonds: X0 X1 + Y0 Y1}, observables: Z0, tau: 5}"
    row, path = proved_row(tmp_path, config, "initial_state.product=neel", method="sdp", width=1e-4, time_limit=60)
    assert (row.status, row.k_t) == ("optimal", 3) and holds(row, np.cos(20)) and "<=" in verify_proof(path)


def test_too_many_pieces_are_refused_with_advice():
    system = driven(PLAIN, Segment(0.001, [(ONE, HOPPING)]))
    with pytest.raises(InputError, match=r"more than 200 pieces.*--width"):
        row_of(system.config())


def test_a_schedule_can_be_handed_to_workers():
    system = driven(PLAIN, Segment(0.3, [(POLYNOMIALS[0], HOPPING)]), Segment(1, [(ONE, field("Z"))]))
    assert holds(row_of(system.config(), jobs=2), system.exact_value())


def test_a_light_word_that_becomes_active_at_once_is_replayed_alike():
    """The second flow starts with words below the threshold, which its first step takes up again."""
    segments = [
        {"duration": 0.1, "hamiltonian": {"sites": "-0.7 Z0", "bonds": "(X0 X1 + Y0 Y1)/2 - Z0 Z1", "terms": "-Z0 Z2"}},
        {
            "duration": 0.1,
            "hamiltonian": {"bonds": "0.3 X0 Y1 + 2 t (X0 X1 - Y0 Z1 + 2.5 Z0 Z1)", "sites": "(1 + 0.6 t) Z0"},
        },
    ]
    config = {
        "lattice": {"type": "chain", "size": 3},
        "schedule": {"repeat": True, "segments": segments},
        "initial_state": {"ground_state_of": {"bonds": "X0 X1 + Y0 Y1"}},
        "observables": "sum(Z0)",
        "tau": 0.4,
    }
    _, replay = solved(config, Setting(Level(1, 1, 3, 1), words=6), Fraction(1, 2), with_trial=False)
    replay()
