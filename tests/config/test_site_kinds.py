"""Kinds of site, `h.c.`, positions, and sizes as formulas."""

import re

import numpy as np
import pytest

from dnpo_cli import InputError, parse_config
from tests.running import dnpo, holds, row_of, rows_of, table

BASE = """\
parameters: {L: 4}
lattice: {type: chain, size: L, site: fermion}
hamiltonian: {bonds: dag(c0) c1 + h.c.}
initial_state: {product: "10"}
observables: n0
tau: 0
"""
BOSONS = ("lattice.site={boson: 3}", "hamiltonian.bonds=dag(b0) b1 + h.c.")
HUBBARD = ("lattice.site=hubbard", "hamiltonian.bonds=n0 n1", "initial_state.product=neel")
SPINS = ("lattice.site={spin: 1/2}", "hamiltonian.bonds=Z0 Z1", "observables=Z0")
CAVITY = (
    "lattice.site=[{boson: 3}, {spin: 1/2}, {spin: 1/2}, {spin: 1/2}]",
    "hamiltonian={pairs: dag(b0) Sm1 + h.c., sites: [n0, Z0 / 2]}",
    "initial_state.product={pattern: down, except: {0: 2}}",
)


def operator(text, *changes):
    return parse_config(BASE, [*changes, f"observables={{it: '{text}'}}"]).observables[0].operator


def values(*changes):
    return [row.lower for row in rows_of(BASE, *changes)]


@pytest.mark.parametrize(
    ("changes", "left", "right"),
    [
        ((), "c0 dag(c0)", "1 - n0"),
        ((), "c0 dag(c2) + h.c.", "-(dag(c2) c0 + dag(c0) c2)"),
        ((), "n1 + (i c0 c1 + H. c) / 2", "n1 + (i c0 c1 + i dag(c0) dag(c1)) / 2"),
        ((), "i (dag(c0) c1 - h.c.)", "i dag(c0) c1 - i dag(c1) c0"),
        ((), "0.5 [3^ 1] + (0.5+0j) [1^ 3] + 2 [] + [2^ 2]", "(dag(c3) c1 + h.c.) / 2 + 2 + n2"),
        ((), "n[L/2] n[L - 1] + E(1,1)[(L - 4) / 2]", "n2 n3 + n0"),
        (HUBBARD, "Sp0 Sm1 + h.c.", "dag(cu0) cd0 dag(cd1) cu1 + h.c."),
        (HUBBARD, "n0 + 2 Sz0", "2 dag(cu0) cu0"),
        (HUBBARD, "E(3,0)[0] + h.c.", "dag(cu0) dag(cd0) + h.c."),
        (BOSONS, "n0", "E(1,1)[0] + 2 E(2,2)[0] + 3 E(3,3)[0]"),
        (SPINS, "Sp0 Sm1 + h.c.", "(X0 X1 + Y0 Y1) / 2"),
        (CAVITY, "mean(Z0) + sum(n0)", "(Z1 + Z2 + Z3) / 3 + n0"),
    ],
)
def test_two_ways_to_write_an_operator_agree(changes, left, right):
    assert operator(left, *changes) == operator(right, *changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            ["hamiltonian.sites=c0 + h.c."],
            "hamiltonian.sites (from --set): the Hamiltonian has a term with an odd number",
        ),
        (["hamiltonian.pairs=c0 n1 + h.c."], "the Hamiltonian has a term with an odd number"),
        (["observables=c0 + h.c."], "the observable has a term with an odd number"),
        (["jumps.sites=c0 + n0"], "the jump mixes terms with an even and an odd number"),
        (["jumps.pairs=c0 + t n1"], "the jump mixes terms"),
        (["correlators=(c0 + n0)(t) c0(0)"], "a factor mixes terms"),
        ([*BOSONS, "observables=X0"], "a boson (up to 3) site has no operator X, only b, n"),
        ([*BOSONS, "initial_state.product=4"], "a filling of 4 is above the cutoff of 3"),
        (["initial_state.product=2"], "a fermion site holds at most 1"),
        (["initial_state.product=+x"], "a fermion site has no state '+x'"),
        (["initial_state.product={amplitudes: [1, 1]}"], "mixes an even and an odd number of fermions"),
        (["initial_state.product=neel"], "neel needs spins"),
        ([*HUBBARD, "observables=c0 c1"], "a hubbard site has no operator c"),
        ([*HUBBARD, "initial_state.product=2"], "empty, up, down and both"),
        ([*SPINS, "observables=n0"], "set lattice.site"),
        ([*SPINS, "observables=0.5 [1^ 1]"], "need lattice.site: fermion"),
        ([*CAVITY, "observables=Z0"], "a boson (up to 3) site has no operator Z"),
        ([*CAVITY, "hamiltonian.sites=n0 + Z0"], "list its terms apart"),
        ([*CAVITY, "hamiltonian.bonds=Z0 n1"], "it fits nowhere"),
        (["lattice.site=boson"], "a boson needs the most that a site holds"),
        (["lattice.site={boson: 0}"], "expected a whole number from 1 to 31"),
        (["lattice.site=fermions"], "did you mean 'fermion'"),
        (["lattice.spin=1"], "site replaces spin"),
        (["observables=n[L/3]"], "expected a whole number, and this gives 1.33333"),
        (["observables=n[L]"], "site 4 is outside this chain"),
        (["lattice.size=L/8"], "expected a whole number, and this gives 0.5"),
        (["lattice.size=infinite", "hamiltonian.sites=x[0] n0"], "only on a finite lattice"),
        (["hamiltonian.sites=y[0] n0"], "that has this axis"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_config(BASE, changes)


def test_a_parameter_hides_the_new_names():
    changes = [*SPINS, "parameters={L: 4, n0: 2, b: 3, x: [5, 6, 7, 8], c: 7}", "initial_state.product=up"]
    assert values(*changes, "observables=n0 b x[1] c[Z0]") == [252]
    labels = [row.observable for row in rows_of(BASE, *changes, "observables=[]", "profile=n0 Z0")]
    assert labels == ["n0 Z0", "n0 Z1", "n0 Z2", "n0 Z3"]


def test_a_second_adjoint_takes_in_the_first(caplog):
    assert operator("c0 c1 + h.c. + c1 c2 + h.c.") == operator("2 c0 c1 + c1 c2 + h.c.")
    assert "doubles the terms before the first" in caplog.text


def test_a_correlator_takes_an_adjoint_and_is_zero_if_odd():
    changes = [
        "tau=0.5",
        "observables=[]",
        "correlators=['i c1(t) dag(c0)(0) + h.c.', 'i c1(t) dag(c0)(0)', c0(t) n1(0)]",
    ]
    both, nothing, real, _, odd, _ = rows_of(BASE, *changes, "initial_state.product='01'", width=1e-8)
    assert holds(both, 2 * real.lower, slack=1e-7) and abs(real.lower) > 0.1
    assert holds(nothing, 0) and (odd.lower, odd.upper) == (0, 0)


def test_positions_are_those_of_the_picture():
    lattice = "lattice={type: honeycomb, size: 2, site: fermion}"
    found = values(lattice, "initial_state.product=1", "observables=['x[1,1,1] n0_0_0', 'y[1,1,1] n0_0_0']")
    assert found == pytest.approx([2 * np.sqrt(3), 2], abs=1e-12)
    atoms = "lattice={type: graph, positions: [[0, 1], [3, 1/2]], edges: all, site: fermion}"
    assert values(atoms, "initial_state.product=1", "observables=sum((x[0] + y[0]) n0)") == [4.5]


def test_a_quasiperiodic_field_is_the_list_of_its_values():
    listed = f"parameters.h={np.cos(np.arange(4) * 2 * np.pi * 0.618).tolist()}"
    by_list = row_of(BASE, "tau=1", listed, "hamiltonian.sites=h[0] n0", width=1e-9)
    by_position = row_of(BASE, "tau=1", "parameters.b=0.618", "hamiltonian.sites=cos(2 pi b x[0]) n0", width=1e-9)
    assert holds(by_position, by_list.lower, slack=1e-8)
    assert not holds(row_of(BASE, "tau=1", width=1e-9), by_list.lower, slack=1e-3)


def test_formulas_stand_wherever_a_site_does():
    state = "initial_state.product={left: 1, right: 0, at: L/2 + 1, except: {L - 4: 0}}"
    rows = rows_of(BASE, state, "observables=[]", "profile={term: 'n[L/2]', from: L - 4, to: L - 1}")
    assert {row.observable: row.lower for row in rows} == {"n[0]": 0, "n[1]": 1, "n[2]": 1, "n[3]": 0}
    (row,) = rows_of(
        BASE, "initial_state.product=mixed", "observables=[]", "derived={it: 'entropy(0:(L/2) - 1, L - 1)'}"
    )
    assert holds(row, 3 * np.log(2)) and row.width < 1e-9


@pytest.mark.deep
def test_a_sweep_over_the_size_keeps_its_labels(tmp_path):
    (path := tmp_path / "chain.yaml").write_text(BASE.replace("n0", "n[L/2]"))
    rows = table(dnpo("quench", path, "--sweep", "L=4:8:2", "--proofs", tmp_path / "proofs").stdout)
    assert [(row["observable"], float(row["lower"])) for row in rows] == [("n[L/2]", 1), ("n[L/2]", 0), ("n[L/2]", 1)]
    assert dnpo("verify", tmp_path / "proofs").stdout.count(": proved: ") == 3


def test_atoms_in_a_cavity_share_one_photon():
    """The photon couples to the symmetric state of three atoms, with the root of 3."""
    row = row_of(BASE, *CAVITY, "initial_state.product.except={0: 1}", "tau=0.4", width=1e-8)
    assert holds(row, np.cos(0.4 * np.sqrt(3)) ** 2) and row.width <= 1e-8


def test_the_default_is_best_only_where_the_sdp_cannot_serve():
    square = ("lattice={type: square, size: infinite, site: fermion}", "initial_state.product=1", "observables=n0_0")
    assert [parse_config(BASE, own).goal.engine for own in ((), square)] == ["sdp", "best"]
    with pytest.raises(InputError, match="fermions only as spins with strings"):
        rows_of(BASE, *square, "tau=0.1", method="sdp")
