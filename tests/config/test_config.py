"""Configs as people write them give the clean result, or a message that names the cause."""

from decimal import Decimal

import pytest

from dnpo_cli import InputError, load_config, parse_config, run_quench
from dnpo_cli.model.fingerprint import fingerprint
from tests.running import CONFIGS, SMALL

SQUARE = (CONFIGS / "ising_square.yaml").read_text()
BONDS = "(X0 X1 + Y0 Y1 + Z0 Z1) / 4"


def meaning(config):
    return fingerprint(config.quench), [found.operator for found in config.observables], config.times, config.level


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("tau: 0.5", "tau: 5e-1"),
        ("tau: 0.5", "tau: [.5, 0.50]"),
        ("[down, up]", "10"),
        ("[down, up]", "[1, 0]"),
        ("[down, up]", "[DOWN, {Bloch: [0, 0, 1]}]"),
        ("[Z3]", "Z3"),
        ("[Z3]", '["Z[3]"]'),
        ("lattice: {type: chain, size: 4}", "Lattice: {TYPE: Chain, size:\t4, Boundary: OPEN, spin: 0.5}"),
        ("\n  ", "\n\t"),
        ("/ 4", "/\u00a04 \u2212 0"),
        (BONDS, "(0.25+0j) [X0 X1] +\n    (0.25+0j) [Y0 Y1] +\n    (0.25+0j) [Z0 Z1]"),
        (BONDS, "[X0 X1 / 4, Sy0 Sy1, 0.25 Z0 Z1]"),
        (f"bonds: {BONDS}", "bonds: [Sp0 Sm1 / 2, Sz0 Sz1]\n  translates: Sm6 Sp7 / 2"),
        ("hierarchy: {n: 3, k_t: 1}", "hierarchy: {<<: {n: 3, k_t: 2}, k_t: 1}\n---\n"),
    ],
)
def test_other_spellings_mean_the_same(old, new):
    assert meaning(parse_config(SMALL.replace(old, new))) == meaning(parse_config(SMALL))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_other_encodings_and_line_ends_mean_the_same(tmp_path, encoding):
    (path := tmp_path / "q.yaml").write_bytes(("# Néel\n" + SMALL).replace("\n", "\r\n").encode(encoding))
    assert meaning(load_config(path)) == meaning(parse_config(SMALL))


def test_yaml_number_traps_are_read_as_meant():
    config = parse_config(SMALL.replace("[down, up]", "010").replace("0.5", "0:2:0.1"))
    assert config.times == tuple(Decimal(k) / 10 for k in range(21))
    assert meaning(config)[0] == meaning(parse_config(SMALL, ["initial_state.product=[up, down, up]"]))[0]


def test_overrides_reach_any_key():
    overrides = ["solver.tolerance=1e-6", "observables.0=Z1", "HIERARCHY.k_t=3"]
    config = parse_config(SMALL + "solver: qics", overrides, tau="1,2", solver="scs")
    assert (config.solver.name, config.solver.tolerance, config.level.k_t) == ("scs", 1e-6, 3)
    assert (config.observables[0].label, config.times) == ("Z1", (1, 2))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("hamiltonian:", "hamiltonain:", "config:2: hamiltonain: unknown key; did you mean 'hamiltonian'?"),
        ("k_t: 1", "kt: 1", "config:8: hierarchy.kt: unknown key; did you mean 'k_t'?"),
        (BONDS, "Sp0 Sm1", "config:3: hamiltonian.bonds: the Hamiltonian is not Hermitian"),
        ("[Z3]", "[Z0, Z0.re, X0 Y0]", "config:6: observables[1]: syntax error"),
        ("[Z3]", "[Z4]", "observables[0]: site 4 is outside this chain; sites count from 0 to 3"),
        ("[Z3]", "[Z3, Z3]", "listed twice"),
        ("[Z3]", "[Z[3]]", "needs quotes"),
        (BONDS, "", "config:3: hamiltonian.bonds: expected a single value, found nothing"),
        ("/ 4", "/ / 4", "hamiltonian.bonds: syntax error"),
        ("/ 4", "* .nan", "not a finite number"),
        ("Z0 Z1", "Z0 Z2", "0 and 1 stand for the ends"),
        ("tau: 0.5", "tau: .inf", "config:7: tau: '.inf' is not a finite number"),
        ("tau: 0.5", "tau: -1", "negative"),
        ("tau: 0.5", "tau: 0,5", "ambiguous"),
        ("tau: 0.5", "tau: 0:1:1e-9", "more than 100,000 times"),
        ("tau: 0.5", "tau: {start: 0, stop: 1, stpe: 1}", "did you mean 'step'?"),
        ("tau: 0.5", "tau: 0.5\ntau: 1", "config:8: duplicate key 'tau'; it is also on line 7"),
        ("tau: 0.5", "tau: 0.5\nTau: 1", "duplicate key 'tau'"),
        ("tau: 0.5", "tau: !!python/object/apply:os.getcwd []", "tag"),
        ("tau: 0.5", "tau: " + "[" * 100 + "]" * 100, "nested more than"),
        ("tau: 0.5", "tau: &a [*a]", "no finished anchor"),
        ("  product", "\tproduct", "config:5: this line is indented with a tab"),
        ("[down, up]", "[down, 2]", "initial_state.product[1]: there is no level 2"),
        ("[down, up]", "{bloch: [1, 1, 0]}", "more than 1"),
        ("size: 4", "size: 4.5", "lattice.size: expected a whole number"),
        ("size: 4", "size: 4, spin: 1", "on spin 1 use Sx"),
        ("size: 4", "size: 4, spin: 0.7", "lattice.spin"),
        ("type: chain", "type: graph, edges: [[0, 1], [1, 4]]", "lattice.edges[1]: site 4 is outside this graph"),
        ("type: chain", "type: graph, edges: [[2, 2]]", "joins site 2 to itself"),
        ("product: [down, up]", "gibbs_state_of: {sites: Z0}", "initial_state.beta: gibbs_state_of needs"),
        ("product: [down, up]", "gibbs_state_of: {sites: Z0}\n  beta: -1", "beta is negative"),
        ("product: [down, up]", "product: up\n  ground_state_of: {sites: Z0}", "two kinds of state"),
        ("product: [down, up]", "measured: {Z0: [1, 0]}", "low is above high"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_input_names_the_place_and_the_cause(old, new, message):
    with pytest.raises(InputError) as error:
        parse_config(SMALL.replace(old, new))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("hamiltonian.terms=Z0_0", "only repeated terms"),
        ("hierarchy.n=all", "hierarchy.n (from --set): 'all' needs a finite lattice"),
        ("observables=Z0", "wrong number of coordinates"),
        ("initial_state.product=[up, down]", "nested lists"),
        ("parameters.G=1", "nothing uses the parameter 'G'; did you mean 'g'?"),
        ("hierarchy", "expected KEY=VALUE"),
    ],
)
def test_bad_overrides_name_the_cause(override, message):
    with pytest.raises(InputError) as error:
        parse_config(SQUARE, [override])
    assert message in str(error.value)


def test_an_alias_bomb_is_refused():
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12))
    with pytest.raises(InputError, match="aliases expanded"):
        parse_config(bomb)


def test_an_oversized_file_is_refused(tmp_path):
    (path := tmp_path / "q.yaml").write_text(SMALL + "#" * 21_000_000)
    with pytest.raises(InputError, match="limit of 20 MB"):
        load_config(path)


@pytest.mark.deep
def test_a_hamiltonian_of_many_terms_loads_whole():
    terms = " + ".join(f"0.{k + 1} Z{k} Z{k + 1}" for k in range(20_000))
    config = parse_config(SMALL, ["lattice.size=20001", f"hamiltonian={{terms: {terms}}}"])
    assert len(config.quench.generator.hamiltonian.placed) == 20_000


@pytest.mark.parametrize("level", ["{n: all}", "{k_sigma: 6, n: 14}", "{k_t: 5000}", "{n: 200, k_sigma: 40}"])
def test_a_level_that_cannot_fit_is_refused_with_one_that_does(level, monkeypatch):
    monkeypatch.setenv("DNPO_MEMORY_GB", "8")
    monkeypatch.setattr("dnpo_cli.algebra.spins.SpinAlgebra.words_on", None)  # no monomial may be listed
    config = parse_config(SMALL, ["lattice.size=10000", f"hierarchy={level}"])
    with pytest.raises(InputError, match=r"needs about .* 8 GB of memory is available; \{k_sigma.*\} would fit"):
        run_quench(config)
