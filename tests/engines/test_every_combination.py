"""Any state, dynamics, quantity and method: a row is served, right and sharp, or refused as the manual's table says."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dnpo_cli import InputError, parse_config
from tests import circuits, exact, measured
from tests.devices.noisy import NoisyExperiment, NoisyProgram
from tests.driven import FAST, KINKED, ODE_ERROR, POLYNOMIALS, WAVES, driven_systems
from tests.equilibrium import equilibria_before
from tests.methods_table import METHODS, PAGE, QUANTITIES, promised, table_text
from tests.quantities import IN_ORDER, OUT_OF_ORDER, Start, correlator_text, correlators, function_texts, regions
from tests.running import holds, rows_of, verified_rows
from tests.systems import Family, Geometry, chains, graphs, hamiltonians, is_pure, jump_families, ladders, systems

PRODUCTS = ["pure product", "mixed product", "`product: mixed`"]
STATES = [*PRODUCTS, "ground", "Gibbs", "steady"]
WIDTHS = {"mps": [0.1, 2e-3], "cluster": [0.1, 1e-7], "propagation": [0.1, 1e-6]}
EXAMPLES = {"mps": 2, "cluster": 6, "propagation": 3, "sdp": 1}
"""Times the usual number. The quick methods get more."""
LADDER_LETTERS = ["X", "Y", "Z", "Sp", "Sm"]


@dataclass
class Problem:
    config: dict | str
    ranges: list
    """For each row, the least and the largest true value."""
    size: float = 1.0
    """Widths are relative to it."""
    is_easy: bool = True
    """A bound may be wide near a degenerate ground state, or where a slow relaxation has to be followed."""


def geometries(method, state, has_jumps):
    if method == "sdp":
        return chains((2, 2))
    if has_jumps or state == "steady":
        return chains((2, 3))
    lines = [chains((2, 5)), chains((2, 4))] + [chains((2, 3), 3)] * (method != "propagation")
    if method == "mps":
        return st.one_of(*lines, *[ladders()] * (state == "pure product"))
    return st.one_of(*lines, graphs())


def evolving(shapes, method, is_driven, has_jumps):
    if not is_driven:
        return systems(shapes, open_dynamics=has_jumps)
    coefficients = [*POLYNOMIALS, *WAVES] if method in ("mps", "sdp") else [*POLYNOMIALS, *WAVES, *KINKED]
    coefficients += FAST * (method in ("cluster", "propagation") and not has_jumps)
    times = (0.1, 0.3) if method == "sdp" else (0.1, 0.3, 0.45, 0.6)
    shapes = shapes.filter(lambda geometry: geometry.space.size <= 16)
    drawn = driven_systems(shapes, coefficients, has_jumps, may_move=method == "cluster", times=times)
    return drawn.filter(lambda system: not has_jumps or system.segments[0].jumps)


@st.composite
def starts(draw, system, state):
    geometry = system.geometry
    if state in ("ground", "Gibbs"):
        return Start(system, draw(equilibria_before(system, [None] if state == "ground" else [0.4, 1])))
    if state == "steady":
        earlier = draw(hamiltonians(geometry).filter(lambda family: not family.terms) | st.just(Family()))
        return Start(system, steady_under=(earlier, draw(jump_families(geometry))))
    if state == "mixed product":
        assume(geometry.dimension == 2)
        system.state[geometry.sites[0]] = {"bloch": [0.3, -0.4, 0.5]}
    elif not is_pure(system):
        system.state = {site: "+x" if isinstance(entry, dict) else entry for site, entry in system.state.items()}
    return Start(system, is_mixed=state == "`product: mixed`")


@st.composite
def lattice_problems(draw, is_driven, has_jumps, state, quantity, method, is_served):
    system = draw(evolving(geometries(method, state, has_jumps), method, is_driven, has_jumps))
    start = draw(starts(system, state))
    assume(method != "sdp" or not (start.equilibrium and start.equilibrium.sector))
    if quantity == "G":
        levels = start.equilibrium.levels[0] if state == "ground" else [0, 0]
        assume(len(levels) > 1)
        values = [[levels[1] - levels[0]], [levels[0]]]
        return Problem(start.config(derived=["gap", "level(0)"]), values, is_easy=method == "cluster")
    if quantity == "P":
        assume(state != "steady" or start.relaxation[0] > 1e-2)
        texts, matrices = zip(*draw(measured.counted(system.geometry, 2 if method == "sdp" else 3)), strict=True)
        assume(is_served or not is_multiple_of_one(matrices[0]))
        ranges = [measured.range_of(start, matrix) for matrix in matrices]
        is_easy = start.has_clear_gap and not (state == "steady" and method == "mps")
        return Problem(start.config(derived=dict(zip("abc", texts, strict=True))), ranges, is_easy=is_easy)
    if quantity in "SE":
        assume(state != "steady" or not is_served or start.relaxation[0] > 1e-2)
        sites = draw(regions(system.geometry))[: len(system.geometry.sites) - 1]
        texts = {"echo": "echo"} if quantity == "E" else function_texts(sites, with_echo=False)
        values = [[start.functions(sites)[name]] for name in texts] if is_served else []
        if quantity == "S":
            texts["asymmetry"] = f"asymmetry({measured.site_list(sites)})"
            values += [[measured.asymmetry(start.evolved_density, system.geometry.space, sites)]] * is_served
        return Problem(start.config(derived=texts), values, is_easy=start.has_clear_gap)
    if quantity == "O":
        factors, keys = [(system.observable, "t")], {"observables": {"O": exact.text(system.observable)}}
    else:
        orders = IN_ORDER if quantity == "C" else OUT_OF_ORDER[: 3 if method == "propagation" else 4]
        factors = draw(correlators(system.geometry, orders))
        keys = {"correlators": {"C": correlator_text(factors)}}
    assume(not any(is_multiple_of_one(system.geometry.space.matrix(operator)) for operator, _ in factors))
    size = np.prod([sum(abs(coefficient) for coefficient, _ in operator) for operator, _ in factors])
    ranges = start.correlation(factors)[: 1 if quantity == "O" else 2] if is_served else []
    is_unique = all(np.ptp(values) < 1e-9 for values in ranges)
    has_to_relax = state == "steady" and method == "mps"
    return Problem(start.config(**keys), ranges, size, start.has_clear_gap and is_unique and not has_to_relax)


def is_multiple_of_one(matrix):
    return np.allclose(matrix, matrix[0, 0] * np.eye(len(matrix)))


@st.composite
def circuit_problems(draw, state, quantity, method, is_noisy):
    seed, passes = draw(st.integers(0, 2**32)), draw(st.integers(1, 2))
    experiment = circuits.random_experiment(seed, "mixed" if state == "`product: mixed`" else "pure", 4, 8)
    if state == "mixed product":
        experiment = replace(experiment, states=["mixed", *experiment.states[1:]])
    if is_noisy:
        experiment = NoisyExperiment(NoisyProgram(seed, length=5), experiment.states)
        assume(parse_config(experiment.config(observables="Z0")).quench.has_jumps)
    random = np.random.default_rng(seed)
    if quantity == "G":
        return Problem(experiment.config(derived="gap", tau=passes), [])
    if quantity == "P":
        texts, matrices = zip(*draw(measured.counted(Geometry("chain", (4,)))), strict=True)
        values = [[np.trace(experiment.density(passes) @ matrix).real] for matrix in matrices]
        return Problem(experiment.config(derived=json.dumps(dict(zip("abc", texts, strict=True))), tau=passes), values)
    if quantity in "SE":
        first, second = random.permutation(4)[:2].tolist()
        texts = {name: f"{name}({first}, {second})" for name in ("entropy", "purity")}
        texts = {"echo": "echo"} if quantity == "E" else texts
        values = experiment.functions([first, second], passes)
        return Problem(experiment.config(derived=texts, tau=passes), [[values[name]] for name in texts])
    if quantity == "O":
        operator = circuits.random_operator(random, 4)
        config = experiment.config(observables=f"[{circuits.operator_text(operator)}]", tau=passes)
        return Problem(config, [[experiment.value(operator, passes)]])
    orders = IN_ORDER if quantity == "C" else OUT_OF_ORDER[: 3 if method == "propagation" else 4]
    factors = [(circuits.random_operator(random, 4, LADDER_LETTERS), time) for time in draw(st.sampled_from(orders))]
    config = experiment.config(correlators=f"{{C: {circuits.correlator_text(factors)}}}", tau=passes)
    value = np.nan if is_noisy and quantity == "X" else experiment.correlation(factors, passes)
    return Problem(config, [[value.real], [value.imag]])


def assert_served(folder, problem, method, width):
    options = {"width": width * problem.size, "time_limit": 60 if problem.is_easy else 1} if width else {}
    rows = verified_rows(folder, problem.config, method=method, **options)
    for row, values in zip(rows, problem.ranges, strict=True):
        assert holds(row, *values, slack=50 * ODE_ERROR * problem.size), row
        assert not (width and problem.is_easy) or row.width <= width * problem.size, row


@pytest.fixture
def small_batches(monkeypatch):
    """A few sites then take the paths of many."""
    monkeypatch.setattr("dnpo_cli.proof.vector.plain.space.MOST_COLUMNS", 2)
    monkeypatch.setattr("dnpo_cli.proof.vector.plain.schmidt.SLAB_AMPLITUDES", 8)
    monkeypatch.setattr("dnpo_cli.proof.pauli.transfer.GROUPS_AT_ONCE", 16)


def check_a_draw(folder, dynamics, method, data):
    kind, states = dynamics.removeprefix("driven "), PRODUCTS if "circuit" in dynamics else STATES
    pairs = [(state, quantity) for state in states for quantity in QUANTITIES]
    served = [pair for pair in pairs if method in promised(kind, *pair)]
    # Hypothesis likes to repeat its first choices. A generator spreads the few examples over the table.
    random = np.random.default_rng([data.draw(st.integers(0, 2**32)), *dynamics.encode()])
    for is_served, choices in ((True, served), (False, [pair for pair in pairs if pair not in served])):
        if not choices:
            continue
        state, quantity = choices[random.integers(len(choices))]
        if "circuit" in kind:
            problem = data.draw(circuit_problems(state, quantity, method, "noisy" in kind))
        else:
            is_driven, has_jumps = "driven" in dynamics, kind == "jumps"
            problem = data.draw(lattice_problems(is_driven, has_jumps, state, quantity, method, is_served))
        if is_served:
            width = None if method == "sdp" else random.choice(WIDTHS[method])
            assert_served(folder, problem, method, width)
        else:
            with pytest.raises(InputError, match=r"does not apply|no method serves|echo|time order|ground_state_of"):
                rows_of(problem.config, method=method)


DRIVEN_JUMPS = pytest.param("driven jumps", marks=pytest.mark.deep)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "dynamics", ["Hamiltonian", "driven Hamiltonian", "jumps", DRIVEN_JUMPS, "circuit", "noisy circuit"]
)
def test_a_row_is_right_or_refused_as_the_table_says(tmp_path_factory, small_batches, dynamics, method):
    @settings(max_examples=EXAMPLES[method] * settings().max_examples)
    @given(st.data())
    def check(data):
        check_a_draw(tmp_path_factory.mktemp("proofs"), dynamics, method, data)

    check()


def test_the_table_of_the_manual_is_that_of_the_product():
    assert table_text() in PAGE.read_text(), "paste the output of `python -m tests.methods_table`"
