"""The engines by name. Each is imported on first use."""

from dataclasses import replace
from enum import IntEnum
from importlib import import_module
from typing import NamedTuple

from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.methods import BEST
from dnpo_cli.engines.interface import Batch, Engine
from dnpo_cli.model.quantities.correlator import Correlator
from dnpo_cli.model.quantities.quantity import Quantity
from dnpo_cli.model.quantities.state_function import StateFunction
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.spin_image import operator_image, spin_image, why_no_image


class Sharing(IntEnum):
    """The most rows that one run of an engine can serve."""

    ROW = 0
    OBSERVABLE = 1
    TABLE = 2


class EngineEntry(NamedTuple):
    folder: str
    method: str
    sharing: Sharing
    kinds: tuple[type, ...] = (Polynomial,)
    """The kinds of quantity that it bounds."""
    takes_fermions: bool = True
    """Otherwise it gets the `spin_image` of a model that has them."""
    is_for_circuits: bool = False
    """Otherwise it is for Hamiltonians."""

    def objection(self, quench: Quench, quantity: Quantity) -> str | None:
        if self.takes_fermions or not quench.has_fermions:
            return self.load().objection(quench, quantity)
        if not isinstance(quantity, Polynomial):
            return "it covers no correlators of fermions"
        return why_no_image(quench, [quantity]) or self.load().objection(
            spin_image(quench), operator_image(quench.lattice, quantity)
        )

    def engine(self, batch: Batch) -> Engine:
        quench = batch.config.quench
        if self.takes_fermions or not quench.has_fermions:
            return self.load()(batch)
        operators = tuple(operator_image(quench.lattice, own) for own in batch.operators)
        return self.load()(replace(batch, config=replace(batch.config, quench=spin_image(quench)), operators=operators))

    def can_start(self, batch: Batch) -> bool:
        """An engine leaves out the rows to which it objects, but it needs an image of each."""
        quench = batch.config.quench
        return self.takes_fermions or not quench.has_fermions or why_no_image(quench, batch.operators) is None

    def load(self) -> type[Engine]:
        module, name = self.folder.split(":")
        return getattr(import_module(f"dnpo_cli.engines.{module}"), name)


_ALL_KINDS = (Polynomial, Correlator, StateFunction)
ENGINES = {
    "sdp": EngineEntry("moments.engine:SdpEngine", "sdp", Sharing.ROW, takes_fermions=False),
    "propagation": EngineEntry("pauli.engine:PauliEngine", "propagation", Sharing.OBSERVABLE, takes_fermions=False),
    "contraction": EngineEntry("network.engine:ContractionEngine", "propagation", Sharing.ROW, takes_fermions=False),
    "cluster": EngineEntry("vector.engine:ClusterEngine", "cluster", Sharing.TABLE),
    "gapped": EngineEntry("vector.gapped:GappedEngine", "cluster", Sharing.TABLE),
    "dense": EngineEntry("matrix.engine:DenseEngine", "cluster", Sharing.OBSERVABLE, (Polynomial, Correlator)),
    "mps": EngineEntry("train.states.engine:MpsEngine", "mps", Sharing.TABLE, (Polynomial, StateFunction)),
    "mixed": EngineEntry(
        "pauli.two_norm:MixedEngine", "propagation", Sharing.TABLE, (Correlator,), takes_fermions=False
    ),
    "vectors": EngineEntry("vector.vectors:VectorsEngine", "cluster", Sharing.TABLE, (Correlator, StateFunction)),
    "overlap": EngineEntry("train.correlators:OverlapEngine", "mps", Sharing.TABLE, (Correlator,)),
    "lindblad": EngineEntry("train.jumps.engine:LindbladEngine", "mps", Sharing.OBSERVABLE, (Polynomial, Correlator)),
    "gate_vector": EngineEntry(
        "vector.circuit:GateVectorEngine", "cluster", Sharing.TABLE, _ALL_KINDS, is_for_circuits=True
    ),
    "gate_train": EngineEntry("train.circuit:GateTrainEngine", "mps", Sharing.TABLE, _ALL_KINDS, is_for_circuits=True),
    "gate_words": EngineEntry(
        "pauli.circuit:GateWordsEngine", "propagation", Sharing.OBSERVABLE, _ALL_KINDS[:2], is_for_circuits=True
    ),
    "gate_network": EngineEntry("network.engine:ContractionEngine", "propagation", Sharing.ROW, is_for_circuits=True),
}
_TWINS = {"gate_vector": "cluster", "gate_train": "mps", "gate_words": "propagation", "gate_network": "contraction"}


def shown(name: str) -> str:
    """In a message, an engine for circuits has the name of its twin for Hamiltonians."""
    return _TWINS.get(name, name)


def engines_of(quench: Quench, method: str, kind: type = Polynomial) -> list[str]:
    fitting = {name: entry for name, entry in ENGINES.items() if entry.is_for_circuits == quench.is_circuit}
    return [name for name, entry in fitting.items() if method in (BEST, entry.method) and kind in entry.kinds]
