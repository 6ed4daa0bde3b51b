"""Odd recipes for every kind of argument. Each is well typed, so most get as far as being followed."""

import base64
import json
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, product

import numpy as np

from dnpo_cli import parse_config, run_quench
from dnpo_cli.output.proof_file import write_proof
from tests.equilibrium import encoded, ground_recipe

SHARES = [Fraction(k, 8) for k in (-2, 0, 1, 2, 2, 3, 4, 4, 6, 8, 8)]
HALVED = "halves", "next_level"
TAILS = [1, 0.3, 1e-3, 1e-9, 1e-15]


def decoded(array):
    return np.frombuffer(base64.b64decode(array["data"]), array["dtype"]).reshape(array["shape"])


def way_back(one_of):
    """A third of the recipes go back, and most of those after a coarse way there."""
    if one_of(False, True, True):
        return {}
    back = {"from_distance": one_of(0, 0, 0, 1e-3, 0.1, 1), "error": one_of(0, 0, 1e-4, 1e-2, 1)}
    there = one_of({}, {"cutoff": 0.03}, {"cutoff": 0.1}, {"bond_dimension": 1}, {"bond_dimension": 3})
    return there | {"way_back": back | {"bond_dimension": one_of(1, 2, 99, 99)}}


class Recipes:
    """Each method that is named after a kind of argument returns one, for the question of a case."""

    def __init__(self, case, random, folder):
        self.case, self.random, self.folder = case, random, folder
        self.tau = Fraction(str(case.system.tau))

    def one_of(self, *options):
        return options[self.random.integers(len(options))]

    def mostly(self, usual, *others):
        return usual if self.random.random() < 0.8 else self.one_of(*others)

    def sites(self):
        """All sites or some, in any order."""
        sites = [list(site) for site in self.case.system.geometry.sites]
        shuffled = [sites[place] for place in self.random.permutation(len(sites))]
        return self.one_of(sites, sites, sites, shuffled, sites[:-1], sites[:2], sites[:1], shuffled[1:])

    def reach(self):
        return self.one_of(None, 1, 5)

    def legs(self, start=Fraction(0), stop=None, most_steps=12):
        """They mostly respect the cuts of the schedule, and mostly end where they should."""
        stop = self.mostly(self.tau if stop is None else stop, self.tau / 2, self.tau + Fraction(1, 4))
        cuts = {start, stop, *self.mostly(self.case.cuts, []), *self.mostly([], [self.tau / 3])}
        spans = pairwise(sorted(cut for cut in cuts if start <= cut <= stop))
        counts = [self.one_of(1, 2, 2, 3, most_steps) for _ in cuts]
        return [[str((last - first) / count), count] for (first, last), count in zip(spans, counts, strict=False)]

    def horizon(self):
        return str(self.mostly(self.tau, 0, self.tau / 2, 3 * self.tau))

    def words(self, sites):
        """Rows of bit masks: all words on the sites or a part of them, with the short ones first or not."""
        masks = np.array(list(product(range(2 ** len(sites)), repeat=2)), np.uint64)
        masks = masks[np.argsort(np.bitwise_count(masks[:, 0] | masks[:, 1]), kind="stable")]
        masks = self.mostly(masks, self.random.permutation(masks), masks[1:], np.concatenate([masks, masks[-1:]]))
        return np.ascontiguousarray(masks[: self.mostly(len(masks), len(masks) // 2, len(masks) - 1)])

    def written(self, words):
        """Mostly as a list, and else as a rule."""
        rule = {"threshold": self.one_of(1e-12, 1e-3, 0.1, 9), "most_words": self.one_of(0, 3, 99, 99, 10**6)}
        return self.one_of(encoded(words), encoded(words), rule)

    def counts(self, steps, words):
        least = self.one_of(words, words, words // 2)
        return [*sorted(self.random.integers(least, words + 1, steps - 1).tolist()), words]

    def trial_states(self):
        """Some low eigenvectors, mostly the lowest and mostly a little off, with about their energies."""
        energies, vectors = self.case.equilibrium.eigenvectors()
        count = self.one_of(1, 1, 2, 2, 2, 3, 4)
        chosen = self.mostly(np.arange(count), np.arange(count) + 1, np.zeros(count, int), np.arange(count) * 2)
        chosen, noise = chosen % len(energies), self.one_of(0, 1e-4, 1e-2, 0.05, 0.3)
        vectors = vectors[:, chosen] + noise * self.random.normal(size=(len(vectors), count)) * self.mostly(
            vectors[:, chosen] != 0, 1
        )
        return vectors / np.linalg.norm(vectors, axis=0), energies[chosen] + self.mostly(0, -1, 0.01, 1)

    def _preparation(self):
        """Mostly of the kind that the case needs."""
        if self.case.equilibrium is None:
            return self.mostly({}, {"gibbs": {"formula": ["1/2", "1", "1/2"], "cutoffs": [0] * 3, "bond_dimension": 9}})
        steps, cutoff = self.one_of(1, 4, 12, 30), self.one_of(0, 0, 1e-4, 0.01, 0.2)
        parts = {"sweeps_in_parts": self.one_of(0, 0, 1, 4, 999), "cells_in_a_part": self.one_of(1, 2, 2, 3)}
        if (self.case.equilibrium.beta is None) == self.mostly(True, True, False):
            step = self.mostly(Fraction(1, 8), 0, 1, Fraction(-1, 8), 10**30)
            recipe = ground_recipe(self.case.equilibrium, *self.trial_states(), step, steps, cutoff)
            if self.random.random() < 0.3:
                halved = {key: own for key, own in self._other_ground().get("ground", {}).items() if key in HALVED}
                return {"ground": {key: recipe[key] for key in ("tensors", "energies")} | halved}
            return {"ground": recipe | parts | {"bond_dimension": self.mostly(64, 1, 2)}}
        outer, inner = self.one_of(*SHARES), self.one_of(*SHARES)
        formulas = [Fraction(1, 2), 1], [outer, Fraction(1, 2), 1 - 2 * outer], [outer, inner]
        half = self.one_of(*formulas, formulas[0])
        cutoffs = [self.one_of(0, cutoff) for _ in range(steps * (2 * len(half) - 2) + self.mostly(1, 0, 2))]
        formula = list(map(str, half + self.mostly(half[-2::-1], half[:-1])))
        return {"gibbs": {"formula": formula, "cutoffs": cutoffs, "bond_dimension": self.mostly(64, 1, 2), **parts}}

    def gapped(self):
        case = self.case.equilibrium
        if case is None:
            return {"vectors": encoded(np.ones((4, 1)) / 2), "energies": [0], "next_level": 1, "legs": [], "tail": 1}
        (vectors, energies), levels = self.trial_states(), case.levels[0]
        norm = float(sum(abs(factor) for term in case.before.placed(case.system.geometry) for factor, _ in term))
        above = levels[min(len(energies), len(levels) - 1)] + self.one_of(-0.2, -1e-3, -1e-3, 1e-3, 1, 9)
        recipe = {"vectors": encoded(case.basis.T @ vectors * self.mostly(1, 1.01, 0.5, 1e200))}
        recipe |= {"energies": (energies / norm).tolist(), "next_level": float(np.clip(above / norm, -2, 2))}
        return recipe | {"legs": self.legs(), "tail": self.one_of(*TAILS)}

    def vector_levels(self):
        ground = self._other_ground().get("ground")
        count = len(ground["energies"]) if ground else 1
        return {"ground": self.mostly(ground, None), "counted": self.mostly(count, 0, 1, count - 1, count + 1)}

    def _lowest_states(self):
        """Good trial states, with a cooling that may be too short to show a gap above them."""
        if (case := self.case.equilibrium) is None:
            return None
        (energies, vectors), count = case.eigenvectors(), self.one_of(1, 1, 2, 3)
        chosen = slice(first := self.mostly(0, 1) % len(energies), first + count)
        recipe = ground_recipe(case, vectors[:, chosen], energies[chosen], Fraction(1, 16), self.one_of(4, 30), 0)
        return recipe | {"bond_dimension": 64}

    def train_levels(self):
        """The states of a part are mostly in its parity."""
        whole = self.case
        is_split = whole.equilibrium is not None and not whole.equilibrium.sector and self.random.random() < 0.5
        parts = []
        for parity in self.mostly((1, -1), (-1, 1), (1, 1), (-1,)) if is_split else [None]:
            if parity:
                self.case = replace(whole, equilibrium=replace(whole.equilibrium, sector=("prod", parity)))
            parts.append(self._lowest_states() if self.random.random() < 0.5 else self._preparation().get("ground"))
        self.case = whole
        return {
            "cells": self.mostly([[site] for site in map(list, whole.system.geometry.sites)], self._cells()),
            "parts": parts,
        }

    def overlap(self):
        picture = self.one_of("evolved", "still", "halves")
        return self.mps(self.tau / self.mostly(2 if picture == "halves" else 1, 1, 2)) | {"picture": picture}

    def vectors(self):
        recipe = self.driven_cluster()
        if self.case.equilibrium is not None and (self.case.equilibrium.beta is None) == self.mostly(True, False):
            recipe["ground"] = {key: own for key, own in self.gapped().items() if key not in ("legs", "tail")}
        return recipe

    def vector(self):
        """With Chebyshev series or with legs, and on some sites or on all."""
        recipe = self.vectors() | self.cluster() | {"legs": self.one_of(None, self.legs())}
        recipe |= {"listing": self.one_of(None, self._listing(len(recipe["sites"])))}
        recipe |= {"stepping": self.one_of("series", "series", "series", "compiled", "powers", "eigenbasis")}
        if recipe["stepping"] != "series":
            recipe["listing"] = self.mostly({"symmetries": [], "states": 999, "entries": 9999}, recipe["listing"])
            recipe["legs"] = self.mostly(self._legs_for(recipe["stepping"]), recipe["legs"])
        recipe |= self._other_ground()
        return recipe | {key: None for key in ("sites", "tail", "horizon") if self.random.random() < 0.3}

    def _legs_for(self, stepping):
        """A period is true, a part or a multiple of a true one, or anything."""
        if stepping != "powers":
            return None if stepping == "eigenbasis" else self.legs()
        periods = 1, Fraction(1, 2), Fraction(3, 4), self.tau / 3, self.tau / 20, Fraction(1000001, 1000000)
        return self.legs(stop=Fraction(self.one_of(*periods)))

    def _other_ground(self):
        """Two halves for the gap, and Lanczos' method for the trial states."""
        if self.case.equilibrium is None or self.case.equilibrium.beta is not None:
            return {}
        ground = {key: own for key, own in self.gapped().items() if key not in ("legs", "tail")}
        count, cap = len(ground["energies"]), self.one_of(-0.5, 0, 0.3, 1, 3, 3)
        halves = {"first": self.sites()[: self.one_of(1, 1, 2)], "cap": cap, "pairs": self.mostly(99, 1, 3)}
        ground |= {"halves": self.mostly(halves, None), "kept": self.mostly(None, 1, 2, count + 1)}
        if self.random.random() < 0.3:
            ground |= {"vectors": None, "lanczos_steps": [self.one_of(1, 3, 20, 99)] * self.mostly(count, 1, 9)}
        return {"ground": ground}

    def density(self):
        stepping = self.one_of("series", "compiled", "compiled", "powers")
        recipe = self.driven_cluster() | self._other_ground() | {"legs": self._legs_for(stepping)}
        return recipe | {"stepping": stepping, "tolerance": self.one_of(*TAILS)}

    def _listing(self, count):
        """Shifts, reflections and flips, whether or not they keep the model."""
        sites, levels = np.arange(count), np.arange(self.case.system.geometry.dimension)
        symmetries = [
            {
                "sites": self.one_of(sites, sites[::-1], np.roll(sites, 1), np.roll(sites, 2), sites // 2).tolist(),
                "levels": self.one_of(levels, levels, levels[::-1]).tolist(),
                "signs": self.one_of(1**levels, 1**levels, (-1) ** levels).tolist(),
            }
            for _ in range(self.one_of(0, 1, 1, 2))
        ]
        return {"symmetries": symmetries, "states": self.mostly(999, 1, 5), "entries": self.mostly(9999, 0, 9)}

    def mixed(self):
        sites, split = self.sites(), self.tau * self.one_of(Fraction(1, 2), Fraction(1, 2), 1, 1, Fraction(1, 4))
        early, late = self.legs(stop=split), self.legs(split) if split < self.tau else []
        late = self.one_of(late, early) if 2 * split == self.tau else late

        def flow(legs):
            words = self.words(sites)
            return {
                "words": self.written(words),
                "counts": self.counts(max(1, sum(count for _, count in legs)), len(words)),
            }

        recipe = {"sites": sites, "reach": self.reach(), "tail": self.one_of(*TAILS), "early": early, "late": late}
        return recipe | {"ket": flow(early), "bra": self.one_of(None, flow(late or early))}

    def _cells(self):
        sites = self.sites()
        if self.case.equilibrium is not None:
            sites = self.mostly(sorted(map(list, self.case.system.geometry.sites)), sites)
        cuts = self.mostly(range(1, len(sites)), sorted(self.random.integers(0, len(sites) + 1, 2).tolist()))
        return [sites[first:last] for first, last in pairwise([0, *cuts, len(sites)])]

    def _weights(self):
        values = [self.one_of(1, 1, 0.3, 0.03, 1e-4) for _ in range(self.mostly(3, 0, 1, 9))]
        return {"first": self.mostly(0, 1, 7), "values": self.mostly(values, values, [4, 4, 4])}

    def _course(self, legs, settles):
        tolerance = self.one_of(*TAILS, 1e-3, 0.03, 10)
        lengths = [length for length, count in legs[::-1] for _ in range(count)]
        steps = [{"length": length, "tolerance": tolerance, "weights": self._weights()} for length in lengths]
        steps = steps[: self.mostly(len(steps), 0, len(steps) // 2)]
        return {"steps": steps, "rest": self._weights() if self.mostly(settles, not settles) else None}

    def lindblad(self):
        horizon = self.mostly(self.tau, self.tau / 2, self.tau + Fraction(1, 2), self.tau + Fraction(3, 4))
        pieces = self.mostly(self.case.pieces, 0, 1, 2)
        courses = [self._course(self.legs(stop=horizon, most_steps=4), False) for _ in range(pieces)]
        recipe = {"cells": self._cells(), "reach": self.reach(), "horizon": str(horizon), "courses": courses}
        if self.mostly(self.case.is_steady, self.case.is_steady, not self.case.is_steady):
            legs = [[self.mostly("2", "1/2", "-1", "50"), self.one_of(0, 2, 12)]]
            recipe["settling"] = [self._course(legs, True) for _ in range(self.mostly(pieces, 1))]
        return recipe | {"bond_dimension": self.mostly(16, 1), **self._preparation()}

    def mps(self, stop=None):
        cells = self._cells()
        half = [self.one_of(*SHARES) for _ in range(self.one_of(1, 2, 2, 2, 3))]
        half = self.mostly(half, [Fraction(1, 2), 1])
        legs = self.legs(stop=stop)
        steps = sum(count for _, count in legs)
        return {
            "cells": cells,
            "formula": list(map(str, half + half[-2::-1])),
            "legs": legs,
            "lifetimes": [self.mostly(steps, 0, 1, steps // 2, steps + 1) for _ in cells[1:]],
            "patch": self.one_of(1, 2, 3),
            "cutoff": self.mostly(0.0, 1e-3, 0.3, 1.0),
            "bond_dimension": self.mostly(32, 1, 2),
            "last_partners": self.one_of([], self.random.integers(-1, len(cells), len(cells)).tolist()),
            "reach": self.reach(),
            **self._preparation(),
            **way_back(self.one_of),
        }

    def cluster(self):
        restarts = self.one_of([], [self.tau / 3], [self.tau / 2, self.tau, 2 * self.tau], [self.tau / 2, self.tau / 3])
        return {"sites": self.sites(), "restarts": list(map(str, restarts)), "reach": self.reach()}

    def driven_cluster(self):
        recipe = {"sites": self.sites(), "reach": self.reach(), "tail": self.one_of(*TAILS)}
        return recipe | {"legs": self.legs(), "horizon": self.horizon()}

    def _for_sets(self):
        size = self.case.system.geometry.space.size
        potential = self.one_of(0, 1e-3, 1, 1e40) * self.random.normal(size=(size, size))
        return {"levels": self.one_of(1, 1, 2, 3, size, size + 1), "potential": encoded(potential)}

    def dense(self):
        step = self.tau / self.one_of(Fraction(1, 3), 1, Fraction(7, 2), 10, 40)
        recipe = {"sites": self.sites(), "reach": self.reach(), "tail": self.one_of(*TAILS)}
        return recipe | self._for_sets() | {"step": str(step or 1)}

    def driven_dense(self):
        return self.driven_cluster() | self._for_sets()

    def propagation(self, duration=None):
        words, steps = self.words(sites := self.sites()), self.one_of(1, 2, 5, 20)
        length = (duration or self.tau) / steps
        return {
            "sites": sites,
            "words": self.written(words),
            "steps": [[count, self.mostly(25, 0, 1, 4)] for count in self.counts(steps, len(words))],
            "step": self.mostly(str(length), None, str(length * Fraction(3, 2)), str(length / 2), str(-length)),
            "reach": self.reach(),
        }

    def driven_propagation(self, duration=None):
        sites, span = self.sites(), self.mostly(duration or self.tau, self.tau / 2, 2 * self.tau)
        ends = sorted({self.tau - span, self.tau, *(c for c in self.case.passages if self.tau - span < c < self.tau)})
        flows = []
        for number, (first, last) in enumerate(list(pairwise(ends))[::-1]):
            legs, words = self.legs(first, last), self.words(sites)
            counts = self.counts(max(1, sum(count for _, count in legs)), len(words))
            flow = {"passage": self.mostly(number, 0, -1), "legs": legs, "counts": counts, "words": self.written(words)}
            flows += self.one_of([flow], [flow], [flow], [])
        recipe = {"sites": sites, "reach": self.reach(), "span": str(span), "tail": self.one_of(*TAILS)}
        return recipe | {"threshold": self.mostly(0, 0.01, 0.5), "most_words": self.one_of(0, 1000), "flows": flows}

    def _honest(self, *overrides):
        """Return the arguments of a true proof."""
        if (key := overrides) not in self.case.honest:
            config = parse_config(self.case.config, [*overrides, "initial_state.sector=null"])
            (row,) = run_quench(config, jobs=1, keep_proofs=True, method="sdp")
            self.case.honest[key] = write_proof(self.folder, config.tree, config.observables[0], row).read_text()
        return json.loads(self.case.honest[key])["arguments"]

    def contraction(self):
        """Any order of pairs, mostly of the right number of tensors."""
        orders = []
        for count in self.case.tensor_counts():
            left, order = list(range(self.mostly(count, count + 1, count - 1))), []
            while len(left) > 1:
                pair = [left.pop(self.one_of(0, -1)), left.pop(self.one_of(0, 0, len(left) // 2))]
                left.append(count + len(order))
                order.append(pair)
            orders.append(order)
        return {"orders": orders}

    def sdp(self):
        """Random squares would prove nothing. So an honest identity is put to other uses."""
        if self.tau and self.random.random() < 0.2:
            return self._borrowed()
        (argument,) = self._honest()
        for part in argument["parts"]:
            for _ in range(self.one_of(1, 1, 2)):
                self.one_of(self._swap_sides, self._rescale, self._recut, self._relocate, self._claim_symmetry)(part)
        if self.tau and self.random.random() < 0.2:
            name = self.one_of("propagation", "driven_propagation")
            evolving = {"method": name} | getattr(self, name)(self.tau * self.one_of(Fraction(1, 2), 1))
            argument["evolved"] = {"propagation": evolving, "least": self.one_of(0, 0.1, 2)}
        if self.random.random() < 0.2:
            argument["trial"] = self._trial()
        return argument | {"fineness": self.mostly(0, 0, 1)}

    def _borrowed(self):
        """A true proof for an earlier time, or for a model with more symmetries."""
        if self.random.random() < 0.5:
            return self._honest("hamiltonian={bonds: Z0 Z1}")[0]
        (argument,) = self._honest(f"tau={self.tau / 2}")
        for part in argument["parts"]:
            part["pieces"] = part["pieces"] or [[str(self.tau / 2), 0]]
        return argument

    def _swap_sides(self, part):
        part["lower"], part["upper"] = self.one_of((part["upper"], part["lower"]), (part["lower"], part["lower"]))

    def _rescale(self, part):
        side = part[self.one_of("lower", "upper")]
        name = self.one_of(*(name for name in side if name != "earlier"))
        factor = self.one_of(0, -1, 1j, 1.01, 2, 1e40)
        if isinstance(side[name], list):
            side[name] = [encoded(factor * decoded(array)) for array in side[name]]
        else:
            side[name] = encoded(factor * decoded(side[name]))

    def _recut(self, part):
        pieces = part["pieces"]
        lengths = self.one_of(
            [Fraction(length) for length, _ in pieces[::-1]],
            [Fraction(length) / 2 for length, _ in pieces],
            [self.tau / max(1, len(pieces))] * len(pieces),
        )
        degrees = [self.mostly(degree, 0, degree + 1) for _, degree in pieces]
        part["pieces"] = [[str(length), degree] for length, degree in zip(lengths, degrees, strict=True)]

    def _relocate(self, part):
        change = self.one_of("shifts", "scope", "operator", "evolution")
        if change == "shifts":
            part["shifts"] = self.one_of([], [[1]], [[0], [0]], [[0], [-1]])
        elif change == "scope":
            part["scope"] = self.sites()
        elif change == "operator":
            part["operator"] = [term | {self.one_of("real", "imag"): "1/2"} for term in part["operator"]]
        else:
            part["evolution"] = part["evolution"][::-1]

    def _claim_symmetry(self, part):
        size, flip = len(self.case.system.geometry.sites), self.one_of("none", "x", "y", "z")
        string = [[site, self.one_of("x", "y", "z")] for site in self.sites()]
        motion = {"rotation": [[0, self.one_of(1, -1)]], "shift": [self.one_of(0, 1, size - 1)], "flip": flip}
        claims = {"maps": [motion]}, {"strings": [string]}, {"conjugation": string}, {"conserves_sz": True}
        part["symmetries"] |= self.one_of(*claims, {"period": [1]}, {"maps": [], "strings": []})

    def _trial(self):
        vector = self.random.normal(size=(self.case.system.geometry.space.size, 1))
        vector *= self.mostly(1, 0.5, 2) / np.linalg.norm(vector)
        tile, energy = list(self.case.system.geometry.shape), str(self.one_of(-9, -1, 0, 9))
        return {"tile": tile, "isometry": encoded(vector), "potential": encoded(np.zeros((1, 1))), "energy": energy}
