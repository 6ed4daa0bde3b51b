"""For each error of a correlator or of a function of the state, a case in which it decides and cannot be left out."""

from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli.checker.train.train import Train
from dnpo_cli.proof.boundary.light_cone import LightCone
from dnpo_cli.proof.pauli import flow
from dnpo_cli.proof.quantities.readings import SchmidtValues
from dnpo_cli.proof.quantities.schmidt.entropy import Entropy
from dnpo_cli.proof.quantities.schmidt.purity import Purity
from dnpo_cli.proof.states.dense_states import Levels
from dnpo_cli.proof.states.ground_space import Misfit
from dnpo_cli.proof.time import sparse_steps, taylor
from dnpo_cli.proof.train import overlap
from dnpo_cli.proof.train.core import applied, schmidt
from dnpo_cli.proof.train.core import state as train_state
from dnpo_cli.proof.train.equilibrium.prepared import Prepared
from dnpo_cli.proof.train.trotter.sweeps import TrotterSteps
from tests.equilibrium import encoded, ground_recipe
from tests.proof.test_recipes import ALONG_Z, FIELD, LOWERED, MIXING, RAISED, TILTED, Case, chain, interval_of, starting
from tests.systems import A, B, C, Family, pair

AUTO, FLIP, OTOC = (
    [(ALONG_Z, "t"), (ALONG_Z, "0")],
    [(RAISED, "t"), (LOWERED, "0")],
    [(ALONG_Z, "t"), (ALONG_Z, "0")] * 2,
)
LOPSIDED = [
    ([(0.9, [("Z", A)]), (0.1, [("X", A), ("X", C)])], "t"),
    ([(0.9, [("Z", A)]), (0.1, [("X", A), ("X", C)])], "0"),
]
STILL_PAIR = Family(bonds=[[pair(0.6, "X", "X")]])
STIRRED = Family(bonds=[[pair(0.6, "Z", "Z")]], sites=[[(0.8, [("X", A)])]])


def trains(case, method, steps=40, sites=None, **others):
    sites, span = sites or case.system.geometry.sites, Fraction(str(case.system.tau))
    span /= 2 if others.get("picture") == "halves" else 1
    recipe = {"method": method, "cells": [[site] for site in sites], "formula": ["1/2", "1", "1/2"], "patch": 4}
    recipe |= {"legs": [[str(span / steps), steps]], "lifetimes": [steps] * (len(sites) - 1)}
    return case, recipe | {"cutoff": 0, "bond_dimension": 64} | others


def vectors(case, sites=None, **others):
    recipe = {"method": "vectors", "sites": sites or case.system.geometry.sites, "tail": 1e-12, "horizon": "9"}
    return case, recipe | {"legs": [[str(Fraction(str(case.system.tau)) / 4), 4]]} | others


def words(case, masks, tail=1e-12):
    legs, rows = [[str(Fraction(str(case.system.tau)) / 8), 4]], encoded(np.array(masks, np.uint64))
    recipe = {"method": "mixed", "sites": case.system.geometry.sites, "tail": tail, "early": legs, "late": legs}
    return case, recipe | {"ket": {"words": rows, "counts": [len(masks)] * 4}}


def tilted_trial(case):
    energies, levels = case.equilibrium.eigenvectors()
    return (levels[:, :1] + 0.03 * levels[:, 1:2]) / np.hypot(1, 0.03), energies


def from_tilted_trial(method, asked, **others):
    case = replace(starting(chain(3, STIRRED, 0.25), TILTED), asked=asked)
    trial, energies = tilted_trial(case)
    if method == "vectors":
        ground = {"vectors": encoded(trial), "energies": [energies[0] / 5.3], "next_level": (energies[1] - 0.01) / 5.3}
        return vectors(case, ground=ground)
    return trains(case, method, ground=ground_recipe(case.equilibrium, trial, energies[:1]), **others)


def at_rest():
    """The state is exact, but its energy is stated too high, and only the interval for it says so."""
    case = replace(starting(chain(3, TILTED, 1.0), TILTED), asked=AUTO, is_imaginary=True)
    energies, levels = case.equilibrium.eigenvectors()
    return trains(
        case, "overlap", 100, picture="still", ground=ground_recipe(case.equilibrium, levels[:, :1], energies[:1])
    )


def returning(owner, name, value):
    return lambda patch: patch.setattr(owner, name, lambda *_, **__: value)


def changing(owner, name, change):
    def apply(patch):
        original = getattr(owner, name)
        patch.setattr(owner, name, lambda *arguments: change(original(*arguments)))

    return apply


def without_truncation(patch):
    patch.setattr(Train, "distance", property(lambda train: train.rounding))


without_formula, without_start = returning(TrotterSteps, "leg_error", 0.0), returning(Misfit, "distance", 0.0)
without_boundary = changing(LightCone, "errors", np.zeros_like)


def without_series(owner):
    return changing(owner, "advance", lambda found: found._replace(inexact=0.0))


def of(family, asked, size=3, tau=1.0, state="up", **others):
    return Case(chain(size, family, tau, state), asked=asked, **others)


TERMS = {
    "formula, evolved": (trains(of(STIRRED, FLIP, 4), "overlap", 2, picture="evolved"), without_formula),
    "formula, out of order": (trains(of(STIRRED, OTOC, 4), "overlap", 2, picture="evolved"), without_formula),
    "formula, still": (trains(of(STIRRED, OTOC, is_mixed=True), "overlap", 2, picture="still"), without_formula),
    "formula, halves": (trains(of(STIRRED, AUTO, is_mixed=True), "overlap", 1, picture="halves"), without_formula),
    "truncation, evolved": (
        trains(of(STIRRED, AUTO), "overlap", picture="evolved", bond_dimension=1),
        without_truncation,
    ),
    "truncation, halves": (
        trains(of(STIRRED, AUTO, is_mixed=True), "overlap", picture="halves", bond_dimension=1),
        without_truncation,
    ),
    "truncation, entropy": (
        trains(of(STILL_PAIR, ("entropy", [A]), 2, 0.3), "mps", 2, bond_dimension=1),
        without_truncation,
    ),
    "truncation, purity": (
        trains(of(STILL_PAIR, ("purity", [A]), 2, 0.3), "mps", 2, bond_dimension=1),
        without_truncation,
    ),
    "formula, echo": (trains(of(STIRRED, ("echo", [A]), 4), "mps", 2), without_formula),
    "boundary, evolved": (trains(of(MIXING, AUTO, 4), "overlap", sites=[A, B], picture="evolved"), without_boundary),
    "boundary, halves": (
        trains(of(MIXING, AUTO, 4, is_mixed=True), "overlap", sites=[A, B], picture="halves"),
        without_boundary,
    ),
    "boundary, vectors": (vectors(of(MIXING, AUTO, 4), [A, B]), without_boundary),
    "boundary, entropy": (vectors(of(STILL_PAIR, ("entropy", [A]), 2, 0.2), [A]), without_boundary),
    "boundary, purity": (vectors(of(STILL_PAIR, ("purity", [A]), 2, 0.2), [A]), without_boundary),
    "start, trains": (from_tilted_trial("overlap", FLIP, picture="evolved"), without_start),
    "start, entropy": (from_tilted_trial("mps", ("entropy", [A])), without_start),
    "start, vectors": (from_tilted_trial("vectors", FLIP), without_start),
    "series, vectors": (vectors(of(STIRRED, AUTO), tail=0.1), without_series(taylor)),
    "series, jumps": (
        vectors(Case(chain(2, STIRRED, jumps=Family(sites=[LOWERED])), asked=("purity", [A])), tail=0.01),
        without_series(taylor),
    ),
    "series, compiled": (
        vectors(
            Case(chain(2, STIRRED, jumps=Family(sites=[LOWERED]))), tail=0.01, method="density", stepping="compiled"
        ),
        changing(sparse_steps, "take_steps", lambda _: 0.0),
    ),
    "series, words": (words(of(FIELD, AUTO, 2, is_mixed=True), [[0, 1], [1, 1]], 0.5), without_series(flow)),
    "leak, words": (
        words(of(STIRRED, AUTO, 2, is_mixed=True), [[0, 1], [1, 1]]),
        changing(flow, "advance", lambda found: found._replace(leaked=0.0)),
    ),
}


def is_held(case, recipe):
    (lower, upper), (least, largest) = interval_of(case, recipe), case.values
    return lower - 1e-10 <= least and largest <= upper + 1e-10


def assert_needed(monkeypatch, case, recipe, leave_out):
    assert is_held(case, recipe)
    leave_out(monkeypatch)
    assert not is_held(case, recipe)


@pytest.mark.parametrize("name", TERMS)
def test_the_interval_misses_without_this_error(monkeypatch, name):
    (case, recipe), leave_out = TERMS[name]
    assert_needed(monkeypatch, case, recipe, leave_out)


def test_what_multiplying_a_train_cuts_off_is_paid_for(monkeypatch):
    monkeypatch.setattr(applied, "CUTOFF", 0.2)
    case, recipe = trains(of(FIELD, LOPSIDED, tau=0.25), "overlap", 1, picture="evolved")
    assert_needed(monkeypatch, case, recipe, changing(train_state, "applied", lambda image: image._replace(error=0.0)))


def test_what_compressing_a_region_cuts_off_is_paid_for(monkeypatch):
    monkeypatch.setattr(schmidt, "CUTOFF", 0.2)
    case, recipe = trains(of(STILL_PAIR, ("entropy", [B, (3,)]), 6, 0.25), "mps", 1)
    assert_needed(monkeypatch, case, recipe, changing(schmidt, "_compressed", lambda found: found._replace(error=0.0)))


def test_the_unknown_part_of_the_ground_energy_is_paid_for(monkeypatch):
    changing(
        Prepared, "ground", lambda found: found._replace(energy=(found.energy[0], found.energy[1] + Fraction(1, 5)))
    )(monkeypatch)
    assert_needed(monkeypatch, *at_rest(), changing(overlap.Overlap, "_phase", lambda found: (found[0], 0.0)))


def test_the_error_of_an_eigenbasis_moves_a_gibbs_root(monkeypatch):
    eigh = np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: eigh(matrix + 0.01 * np.diag(np.arange(len(matrix)) == 0)))
    case, recipe = vectors(replace(starting(chain(3, STIRRED, 0.25), TILTED, 1), asked=FLIP))
    assert_needed(monkeypatch, case, recipe, changing(Levels, "gibbs_root", lambda found: found._replace(error=0.0)))


@given(st.integers(0, 2**32 - 1), st.sampled_from([1e-5, 0.01, 0.3]), st.sampled_from([1, 3, 10]))
def test_schmidt_values_may_move_in_the_worst_directions(seed, distance, sites):
    """They move up or down the slope, spread over all states that were empty, or empty the small ones."""
    random, size = np.random.default_rng(seed), 2**sites
    for rank in (1, 2, size):
        values = np.zeros(size)
        values[:rank] = np.sqrt(random.dirichlet(np.full(rank, random.choice([0.1, 1, 100]))))
        slope = values * np.log(values + 1e-300)
        for direction in (slope, -slope, values**3, -(values**3), 1.0 * (values == 0), -1.0 * (values > 0)):
            true = np.abs(values + 0.99 * distance * direction / (np.linalg.norm(direction) or 1))
            true /= np.linalg.norm(true)
            weights, apart = np.maximum(true**2, 1e-300), np.linalg.norm(true - values) + 1e-14
            readings = SimpleNamespace(schmidt_values=lambda *_, known=(values, apart): SchmidtValues(known, size))
            for kind, value in ((Entropy, -weights @ np.log(weights)), (Purity, weights @ weights)):
                lower, upper = kind(tuple((k,) for k in range(sites))).read(readings, Fraction(0))
                assert lower - 1e-13 <= value <= upper + 1e-13
