"""Any recipe, however odd, is refused or gives an interval that holds the exact value.

In most of these models the terms nearly commute. A product formula then has next to no error, and nor has a boundary,
so no slack hides a slip.
"""

import json
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from dnpo_cli import ProofError, parse_config, verify_proof
from dnpo_cli.checker import kinds
from dnpo_cli.checker.claims import Checker, Statement
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.proof.network.layers import Network
from dnpo_cli.proof.pauli.layers import Layers
from dnpo_cli.proof.quantities.quantity import unit_of
from dnpo_cli.proof.train.core.expectations import interval_near
from tests import exact, measured
from tests.conftest import DEPTH
from tests.driven import KINKED, KINKS, ONE, Coefficient, DrivenSystem, Segment, driven
from tests.equilibrium import Equilibrium
from tests.proof.recipes import Recipes
from tests.proof.test_gate_recipes import GATE_KINDS
from tests.quantities import Start, correlator_text, function_texts
from tests.running import ROOT
from tests.sharpness import encloses
from tests.systems import A, B, C, Family, Geometry, System, pair

KINDS = sorted(kinds.KINDS.keys() - GATE_KINDS.keys())
ALLOWANCE = Allowance(seconds=2, memory=1e9, threads=1)
ORACLE_ERROR = 1e-10
FOLDED_SHARE = 0.1


@dataclass
class Case:
    system: System
    equilibrium: Equilibrium | None = None
    is_steady: bool = False
    """Either replaces the product state."""
    asked: list | tuple | dict | None = None
    """In place of the observable: the factors of a correlator, the name of a function and its sites, or a formula
    with a function from the start to its true values."""
    is_mixed: bool = False
    is_imaginary: bool = False
    honest: dict = field(default_factory=dict)

    @cached_property
    def config(self):
        if isinstance(self.asked, dict):
            return self.start.config(derived=list(self.asked))
        if isinstance(self.asked, tuple):
            return self.start.config(derived=function_texts(self.asked[1], True)[self.asked[0]])
        if self.asked:
            return self.start.config(correlators=correlator_text(self.asked))
        return (self.equilibrium or self.system).config(**({"initial_state": STEADY} if self.is_steady else {}))

    @cached_property
    def start(self):
        return Start(self.system, self.equilibrium, self.is_mixed)

    @cached_property
    def parsed(self):
        return parse_config(self.config)

    @cached_property
    def values(self):
        """The least and the largest true value."""
        if isinstance(self.asked, dict):
            return next(iter(self.asked.values()))(self.start)
        if isinstance(self.asked, tuple):
            return [self.start.functions(self.asked[1])[self.asked[0]]] * 2
        if self.asked:
            return self.start.correlation(self.asked)[self.is_imaginary]
        if self.equilibrium is not None:
            return self.equilibrium.values
        if not self.is_steady:
            return [self.system.exact_value()] * 2
        geometry, evolved = self.system.geometry, self.system.evolved_observable()
        return exact.range_over_steady_states(BEFORE.total(geometry), DECAY.matrices(geometry), evolved)

    @cached_property
    def passages(self):
        if not isinstance(self.system, DrivenSystem):
            return []
        return list(np.cumsum([Fraction(str(round(duration, 9))) for _, duration in self.system.passages()]))

    @property
    def cuts(self):
        segments = getattr(self.system, "segments", [])
        is_kinked = any(coefficient in KINKED for segment in segments for coefficient, _ in segment.terms)
        return self.passages + ([Fraction(str(round(kink, 9))) for kink in KINKS] if is_kinked else [])

    @property
    def pieces(self):
        """The number of Hermitian parts of the operator that is evolved."""
        return 1 + (isinstance(self.asked, list) and (RAISED, "t") in self.asked)

    def tensor_counts(self):
        quench, tau = self.parsed.quench, Fraction(self.parsed.times[0])
        words = sorted(self.parsed.observables[0].unit.terms)
        return [len(Network(quench, Layers(quench), word, tau).tensors) for word in words]


def chain(size, hamiltonian, tau=1.0, state="up", observable=((1.0, [("Z", A)]),), **others):
    level = {"n": 2, "k_t": 1, "k_sigma": 2 if size == 2 else 1, "k_state": 1}
    return System(Geometry("chain", (size,)), hamiltonian, {A: state}, list(observable), tau, level, **others)


FIELD = Family(sites=[[(1.0, [("X", A)])]])
WEAK = Family(bonds=[[pair(1e-9, "Z", "Z")]])
NEARLY_FREE = Family(sites=[[(0.8, [("X", A)])]], bonds=WEAK.bonds)
FLIPS = Family(bonds=[[pair(0.7, "X", "X")]], sites=[[(1e-9, [("Z", A)])]])
ISING = Family(bonds=[[pair(0.6, "Z", "Z")]])
FAR = Family(bonds=ISING.bonds, terms=[[(0.9, [("Z", A), ("Z", C)])], [(1e-9, [("X", B)])]])
MIXING = Family(bonds=[[pair(0.5, "X", "X"), pair(0.5, "Y", "Y")]], sites=[[(0.4, [("X", A)])]])
DECAY = Family(sites=[[(0.7, [("Sm", A)])]])
BEFORE = Family(bonds=[[pair(-1.0, "Z", "Z")]])
WAVE = Coefficient("pi^2/2 cos(2 pi t)", lambda t: np.pi**2 / 2 * np.cos(2 * np.pi * t))
SLOPE = Coefficient("3 t - 1", lambda t: 3 * t - 1)
ALONG_X = [(1.0, [("X", A)]), (0.5, [("Y", A), ("X", B)])]
STEADY = {"steady_state_of": {"hamiltonian": BEFORE.config(), "jumps": DECAY.config()}}
TILTED = Family(bonds=BEFORE.bonds, sites=[[(0.7, [("X", A)]), (0.4, [("Z", A)])]])
HOPPING = Family(bonds=[[pair(0.5, "X", "X"), pair(0.5, "Y", "Y")]], terms=[[(0.6, [("Z", A)])], [(0.9, [("Z", B)])]])


def starting(system, *state):
    return Case(system, Equilibrium(system, *state))


def from_sets(system):
    return [starting(system, BEFORE), starting(system, BEFORE, 1), Case(system, is_steady=True)]


def drive(size, coefficient, **others):
    return driven(chain(size, Family(), **others), Segment(9, [(coefficient, FIELD), (ONE, WEAK)]), as_schedule=False)


CONSTANT = [
    Case(chain(2, NEARLY_FREE)),
    Case(chain(3, FLIPS, 0.5)),
    Case(chain(3, FAR, 0.5, "+x", ALONG_X)),
    Case(chain(3, MIXING, 0.25)),
]
AROUND = [(1.0, [("Z", A)]), (-0.4, [("Z", C)]), (0.5, [("Y", C), ("Z", A)])]
RINGS = [
    Case(replace(chain(3, family, 0.25, observable=AROUND), geometry=Geometry("chain", (3,), periodic=True)))
    for family in (MIXING, replace(MIXING, terms=[[(0.9, [("X", C)])]]))
]
"""Only the first has translations to fold by."""
KICKS = Case(driven(chain(3, Family()), Segment(0.25, [(SLOPE, FIELD)]), Segment(0.5, [(ONE, ISING)])))
DRIVEN = [
    Case(drive(2, WAVE, tau=2.0)),
    Case(drive(2, SLOPE)),
    Case(drive(3, KINKED[0], tau=0.5)),
    Case(driven(chain(3, Family(), 0.5, "+x", ALONG_X), Segment(0.25, [(ONE, FAR)]), Segment(0.5, [(SLOPE, FLIPS)]))),
    KICKS,
]
OPEN = [Case(chain(2, NEARLY_FREE, jumps=DECAY))]
TIMED_DECAY = Segment(0.5, [(WAVE, FIELD)], [("sites", [(SLOPE, [(0.7, [("Sm", A)])])])])
DRIVEN_OPEN = [Case(driven(chain(2, Family()), TIMED_DECAY))]
OF_SETS = [case for tau in (0.0, 0.25) for case in from_sets(chain(2, NEARLY_FREE, tau))]
DRIVEN_SETS = from_sets(drive(2, SLOPE, tau=0.25))
IN_SECTORS = [starting(chain(3, NEARLY_FREE, 0.25), HOPPING, beta, ("sum", 0.5)) for beta in (None, 1)]
EQUILIBRIA = [starting(chain(3, NEARLY_FREE, tau), TILTED, beta) for tau in (0.0, 0.25) for beta in (None, 0.5)]
EQUILIBRIA += [case for case in (*OF_SETS, *DRIVEN_SETS, *IN_SECTORS) if case.equilibrium]
IN_PIECES = Case(replace(drive(2, SLOPE, tau=0.5), hierarchy={"n": 2, "k_t": 1, "k_sigma": 1, "pieces": 2}))


def asking(cases, *questions, **others):
    return [
        replace(case, asked=asked, is_imaginary=is_imaginary, **others)
        for case in cases
        for asked in questions
        for is_imaginary in (False, True)[: 1 + isinstance(asked, list)]
    ]


RAISED, LOWERED, TURNED = [(1.0, [("Sp", A)])], [(1.0, [("Sm", A)])], [(0.6, [("Y", B)]), (0.4j, [("Z", A), ("X", B)])]
ALONG_Z = [(1.0, [("Z", A)])]
TWO_TIMES = (
    [(RAISED, "t"), (LOWERED, "0")],
    [(ALONG_Z, "t"), (ALONG_Z, "0")],
    [(TURNED, "0"), (ALONG_Z, "t"), (LOWERED, "0")],
)
ECHOED = [(ALONG_Z, "t"), (ALONG_Z, "0")] * 2, [(ALONG_X, "t"), (TURNED, "0"), (ALONG_Z, "t"), (RAISED, "0")]
AT_REST = [starting(chain(3, family, 0.25), family) for family in (TILTED, HOPPING, BEFORE)]
UNIQUE = [case for case in EQUILIBRIA if case.equilibrium.before is not BEFORE]
MIXED = asking([*CONSTANT, *DRIVEN], *TWO_TIMES, *ECHOED, is_mixed=True)
CORRELATORS = asking(
    [*CONSTANT, *DRIVEN, *AT_REST, *AT_REST, *(own for own in EQUILIBRIA if own.system.tau)], *TWO_TIMES, *ECHOED
)
REGRESSED = asking([*OPEN, *DRIVEN_OPEN], *TWO_TIMES)
FUNCTIONS = asking([*CONSTANT, *DRIVEN, *UNIQUE], ("entropy", [A]), ("purity", [B]), ("entropy", [A, B]))
FUNCTIONS += asking([*CONSTANT, *DRIVEN, *AT_REST[:2]], ("echo", [A]))
LEAKING = Family(bonds=[[(0.6, [("Sm", A)]), (0.5j, [("Sp", A), ("Sm", B)])]])
OPEN_CHAINS = [Case(chain(3, family, 0.5, "+x", ALONG_X, jumps=LEAKING)) for family in (FLIPS, MIXING, FAR)]
OPEN_SETS = [starting(chain(2, NEARLY_FREE, 0.25, jumps=DECAY), *own) for own in ([BEFORE], [TILTED], [TILTED, 0.5])]
STEADY_SETS = [case for case in (*OF_SETS, *DRIVEN_SETS) if case.is_steady]
CONSERVING = [Case(chain(3, HOPPING, 0.5)), Case(replace(chain(3, HOPPING, 0.5), state={A: "up", B: "down"}))]
"""Their factors lead from one sector to several."""


def counting(make, *arguments):
    """It has the same text on two sites and on three."""
    text = make(exact.Space([A, B]), *arguments)[0]
    return {text: lambda start: measured.range_of(start, make(start.system.geometry.space, *arguments)[1])}


COUNTS = (
    counting(measured.bit_string, [B, A], [0, 1]),
    counting(measured.bit_string, [A], [1]),
    counting(measured.count, [A, B], [1, -1], 0),
    counting(measured.string, [A], [(0.6, [("X", A)]), (0.8j, [("Z", A)])], [(1.0, [("Y", B)]), (0.5, [])], "im"),
    counting(measured.string, [A, B], [(0.5, []), (0.5, [("Z", A)])], [(1.0, [])]),
)
COUNTED = asking([*CONSTANT, *DRIVEN, *EQUILIBRIA[::2]], *COUNTS)
COUNTED_OPEN = asking([*OPEN, *DRIVEN_OPEN, *OPEN_CHAINS[:2], *OPEN_SETS[1:]], *COUNTS)
WITH_PARITY = Family(bonds=[[pair(-1.0, "X", "X")]], sites=[[(-1.3, [("Z", A)])]])
LEVELS = asking(
    [
        *(starting(chain(3, NEARLY_FREE, 0.0), family) for family in (TILTED, HOPPING, BEFORE, WITH_PARITY)),
        IN_SECTORS[0],
    ],
    *({f"level({k})": lambda start, k=k: start.equilibrium.levels[0][[k, k]]} for k in (0, 0, 1, 2)),
)
CASES = {
    "vector_levels": LEVELS,
    "train_levels": LEVELS,
    "lindblad": [
        *OPEN,
        *DRIVEN_OPEN,
        *OPEN_CHAINS,
        *OPEN_SETS,
        *STEADY_SETS,
        *DRIVEN[::2],
        *REGRESSED[::2],
        *asking(OPEN_SETS, TWO_TIMES[2])[1::2],
    ],
    "mixed": MIXED,
    "overlap": [*MIXED, *CORRELATORS],
    "vectors": [
        *MIXED[::4],
        *CORRELATORS[::2],
        *FUNCTIONS,
        *asking([*OPEN, *DRIVEN_OPEN] * 4, ("entropy", [A]), ("purity", [A, B])),
    ],
    "cluster": [*CONSTANT, *RINGS],
    "contraction": [KICKS, Case(chain(3, ISING, 0.5, "+x", ALONG_X))],
    "dense": [*CONSTANT, *OPEN, *OF_SETS, *IN_SECTORS, *REGRESSED[:6], *asking(CONSTANT[:1], *ECHOED)],
    "gapped": [case for case in EQUILIBRIA if case.equilibrium.beta is None],
    "driven_cluster": [*DRIVEN, *CONSTANT[:2]],
    "driven_dense": [*DRIVEN, *DRIVEN_OPEN, *DRIVEN_SETS, *OPEN, *REGRESSED],
    "driven_propagation": [*DRIVEN, *DRIVEN_OPEN, *CONSTANT[:2]],
    "mps": [*DRIVEN[:2], *DRIVEN, *CONSTANT, *EQUILIBRIA, *FUNCTIONS[::3], *COUNTED[::3]],
    "propagation": [*CONSTANT, *OPEN, *RINGS],
    "sdp": [CONSTANT[0], *OPEN, IN_PIECES, *OF_SETS[:4], IN_SECTORS[0]],
}
CASES["vector"] = [
    *CASES["vectors"],
    *CASES["cluster"] * 8,
    *EQUILIBRIA * 4,
    *DRIVEN * 4,
    *COUNTED,
    *asking(CONSERVING * 4, *TWO_TIMES, *ECHOED),
]
CASES["density"] = [
    *[*OPEN, *DRIVEN_OPEN, *OPEN_CHAINS, *OPEN_SETS, *STEADY_SETS] * 2,
    *DRIVEN,
    *REGRESSED,
    *COUNTED_OPEN,
    *asking([*OPEN_CHAINS[:2], *OPEN_SETS[1:]], TWO_TIMES[2], ("entropy", [A]), ("purity", [A, B])),
]
ALL_CASES = [*CONSTANT, *DRIVEN, *OPEN, *DRIVEN_OPEN, *OF_SETS, *DRIVEN_SETS, *IN_SECTORS]
ALL_CASES += [*MIXED[::11], *CORRELATORS[::25], *REGRESSED[::5], *FUNCTIONS[::17], *COUNTED[::19], *LEVELS[::11]]
ROUNDS = {
    "lindblad": 300,
    "mps": 1200,
    "train_levels": 600,
    "overlap": 900,
    "vectors": 200,
    "vector": 900,
    "density": 450,
    "mixed": 300,
    "gapped": 400,
    "sdp": 60,
    "contraction": 30,
}


def interval_of(case, recipe):
    """Return what the checker makes of a recipe, or None if it refuses."""
    row, tau = case.parsed.rows[case.is_imaginary], case.parsed.times[0]
    quantity = row.leaves(tau)[0].quantity if case.asked else row.operator
    scale, tau = unit_of(quantity).scale, row.leaves(tau)[0].tau if case.asked else tau
    try:
        argument = kinds.read_argument(json.loads(json.dumps(recipe)))
        statement = Statement(case.parsed.quench, quantity, scale, Fraction(tau), None, [argument])
        lower, upper = Checker([statement], ALLOWANCE).interval(statement, argument)
    except (ProofError, ValidationError):
        return None
    span = float(lower * scale), float(upper * scale)
    return row.bounds(tau, [span]) if case.asked else span


def test_every_kind_of_argument_has_odd_recipes():
    assert sorted(CASES) == KINDS and all(hasattr(Recipes, kind) for kind in KINDS)


@pytest.mark.parametrize("kind", KINDS)
def test_an_odd_recipe_is_refused_or_holds_the_exact_value(kind, tmp_path):
    seed = 0 if DEPTH == 1 else np.random.SeedSequence().entropy
    random, sharp, rounds = np.random.default_rng(seed), 0, ROUNDS.get(kind, 150)
    rounds = rounds // 3 if DEPTH == 1 else DEPTH * rounds
    for _ in range(rounds):
        # Now and then the recipe meets a model that its method does not cover.
        is_misplaced = kind not in ("sdp", "contraction") and random.random() < 0.15
        case = random.choice(ALL_CASES if is_misplaced else CASES[kind])
        recipe = {"method": kind} | getattr(Recipes(case, random, tmp_path), kind)()
        if random.random() < FOLDED_SHARE or case.system.geometry.periodic:
            recipe = {"method": "folded", "argument": recipe}
        if (interval := interval_of(case, recipe)) is not None:
            (lower, upper), (least, largest) = interval, case.values
            assert lower - ORACLE_ERROR <= least and largest <= upper + ORACLE_ERROR, (seed, case.config, recipe)
            sharp += upper - lower < largest - least + 0.1
    assert sharp >= rounds / 100, "hardly any recipe proves anything, so this tests nothing"


def test_layers_are_joined_only_where_one_starts_as_the_other_stops():
    """The shares 1/4, 0, 1/4 leave a gap in each step. Joining across it once proved -1 where the truth is 1."""
    with pytest.raises(ProofError, match="prove only"):
        verify_proof(ROOT / "tests" / "stored" / "forged-joined-layers.json")


@given(st.integers(0, 2**32 - 1), st.sampled_from([1e-6, 0.05, 0.4]))
def test_words_may_be_measured_in_different_vectors_within_the_distance(seed, distance):
    """Each vector is turned as far as the distance allows, in the plane in which its own word falls fastest."""
    random, space = np.random.default_rng(seed), exact.Space([A, B])
    for _ in range(50):
        state = random.normal(size=4) + 1j * random.normal(size=4)
        state, weights = state / np.linalg.norm(state), random.dirichlet(np.ones(3))
        words = [space.matrix([pair(1, *random.choice(list("XYZ"), 2))]) for _ in weights]
        true, found = 0, 0
        for weight, word in zip(weights, words, strict=True):
            value = np.vdot(state, word @ state).real
            uphill = word @ state - value * state
            vector = np.sqrt(1 - distance**2) * state - distance * uphill / np.linalg.norm(uphill)
            true, found = true + weight * value, found + weight * np.vdot(vector, word @ vector).real
        assert encloses(interval_near(found, 1e-14, distance), true, narrow=4 * distance + 1e-9)
