"""The engines, and the one function that says which of them serve what."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum
from importlib import import_module
from typing import NamedTuple

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.methods import BEST, DEFAULT, SINGLE_METHODS
from dnpo_cli.engines.interface import Batch, Engine
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.ground import GroundStates
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.quantities.expectation import Expectation
from dnpo_cli.proof.quantities.functional import Functional, Product
from dnpo_cli.proof.quantities.level import EnergyLevel
from dnpo_cli.proof.quantities.quantity import Quantity, functional
from dnpo_cli.proof.spin_image import operator_image, spin_image, why_no_image
from dnpo_cli.proof.states.dense_states import only_condition


class Sharing(IntEnum):
    """The most rows that one run of an engine can serve."""

    ROW = 0
    OBSERVABLE = 1
    TABLE = 2


class EngineEntry(NamedTuple):
    module: str
    """Under `engines`. It is imported on first use."""
    name: str
    method: str
    sharing: Sharing
    takes_fermions: bool = True
    """If false, fermions are first mapped to spins by Jordan-Wigner."""

    def objection(self, quench: Quench, quantity: Quantity) -> str | None:
        if self.takes_fermions or not quench.has_fermions:
            return self.load().objection(quench, quantity)
        if not isinstance(quantity, Polynomial):
            return f"it covers no {quantity.name} of fermions"
        return why_no_image(quench, [quantity]) or self.load().objection(
            spin_image(quench), operator_image(quench.lattice, quantity)
        )

    def engine(self, batch: Batch) -> Engine:
        quench = batch.config.quench
        if self.takes_fermions or not quench.has_fermions:
            return self.load()(batch)
        images = tuple(operator_image(quench.lattice, operator) for operator in batch.quantities)
        return self.load()(replace(batch, config=replace(batch.config, quench=spin_image(quench)), quantities=images))

    def can_start(self, batch: Batch) -> bool:
        """An engine leaves out the rows to which it objects, but it needs an image of each."""
        quench = batch.config.quench
        return self.takes_fermions or not quench.has_fermions or why_no_image(quench, batch.quantities) is None

    def load(self) -> type[Engine]:
        return getattr(import_module(f"dnpo_cli.engines.{self.module}"), self.name)


ENGINES = {
    "moments": EngineEntry("moments.engine", "SdpEngine", "sdp", Sharing.ROW, takes_fermions=False),
    "pauli": EngineEntry("pauli.engine", "PauliEngine", "propagation", Sharing.OBSERVABLE, takes_fermions=False),
    "pauli.two_norm": EngineEntry(
        "pauli.two_norm", "TwoNormEngine", "propagation", Sharing.TABLE, takes_fermions=False
    ),
    "pauli.circuit": EngineEntry("pauli.circuit", "GateWordsEngine", "propagation", Sharing.OBSERVABLE),
    "network": EngineEntry("network.engine", "ContractionEngine", "propagation", Sharing.ROW, takes_fermions=False),
    "vector": EngineEntry("vector.engine", "VectorEngine", "cluster", Sharing.TABLE),
    "vector.circuit": EngineEntry("vector.circuit", "GateVectorEngine", "cluster", Sharing.TABLE),
    "vector.levels": EngineEntry("vector.levels", "VectorLevelsEngine", "cluster", Sharing.TABLE),
    "matrix.density": EngineEntry("matrix.density", "DensityEngine", "cluster", Sharing.TABLE),
    "matrix.circuit": EngineEntry("matrix.circuit", "GateDensityEngine", "cluster", Sharing.TABLE),
    "matrix": EngineEntry("matrix.engine", "MatrixEngine", "cluster", Sharing.OBSERVABLE),
    "train": EngineEntry("train.states.engine", "MpsEngine", "mps", Sharing.TABLE),
    "train.correlators": EngineEntry("train.correlators", "OverlapEngine", "mps", Sharing.TABLE),
    "train.levels": EngineEntry("train.equilibrium.spectrum", "TrainLevelsEngine", "mps", Sharing.TABLE),
    "train.jumps": EngineEntry("train.jumps.engine", "LindbladEngine", "mps", Sharing.OBSERVABLE),
    "train.circuit": EngineEntry("train.circuit", "GateTrainEngine", "mps", Sharing.TABLE),
    "train.noise": EngineEntry("train.jumps.circuit", "GateOperatorEngine", "mps", Sharing.OBSERVABLE),
}


class Service(NamedTuple):
    engines: tuple[str, ...]
    """Those that can bound the quantity."""
    reason: str
    """If there are none, why."""


def services(quench: Quench, quantity: Quantity, method: str = BEST) -> dict[str, Service]:
    """Say what a method does for a quantity; for `best`, what each does. Every message and choice comes from here."""
    suited, by_method = _suited_engines(quench, functional(quantity)), {}
    for name in SINGLE_METHODS if method == BEST else [method]:
        engines = [engine for engine in suited if engine in ENGINES and ENGINES[engine].method == name]
        objections = [ENGINES[engine].objection(quench, quantity) for engine in engines]
        subject = "circuits" if quench.is_circuit and name == DEFAULT else functional(quantity).name
        serving = tuple(engine for engine, objection in zip(engines, objections, strict=True) if objection is None)
        by_method[name] = Service(serving, next(filter(None, objections), f"it does not cover {subject}"))
    return by_method


def _suited_engines(quench: Quench, quantity: Functional) -> list[str]:
    """Return those whose representation can read it. Of each method, the one that reaches furthest comes first."""
    if isinstance(quantity, EnergyLevel):
        return ["vector.levels", "train.levels"]
    is_expectation, is_product = isinstance(quantity, Expectation), isinstance(quantity, Product)
    if quench.is_circuit:
        is_suited = {
            "pauli.circuit": is_product,
            "network": is_expectation,
            "vector.circuit": not quench.has_jumps,
            "matrix.circuit": quench.has_jumps,
            "train.circuit": not quench.has_jumps,
            "train.noise": quench.has_jumps and is_product,
        }
    else:
        is_open = quench.has_jumps or isinstance(only_condition(quench), SteadyStates)
        evolves_observable, is_out_of_order = is_product and is_open, len(quantity.sides[0]) > 1
        may_be_several = isinstance(only_condition(quench), GroundStates | SteadyStates)
        has_bra_and_ket = len(quantity.sides) > 1
        is_suited = {
            "moments": is_expectation,
            "pauli": is_expectation,
            "pauli.two_norm": is_product and not is_expectation,
            "network": is_expectation,
            "vector": not is_open,
            "matrix.density": is_open and not is_out_of_order,
            "matrix": (evolves_observable and (is_out_of_order or may_be_several))
            or (is_expectation and may_be_several),
            "train": not evolves_observable and not has_bra_and_ket,
            "train.correlators": not evolves_observable and has_bra_and_ket,
            "train.jumps": evolves_observable,
        }
    return [engine for engine in is_suited if is_suited[engine]]
