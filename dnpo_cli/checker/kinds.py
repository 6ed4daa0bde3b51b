"""The kinds of argument, by their names in a proof file. A name never changes, wherever its code may move."""

from importlib import import_module
from typing import Any, NamedTuple

from dnpo_cli import InputError
from dnpo_cli.checker.replay import FoldedReplay, Replay


class Kind(NamedTuple):
    module: str
    """Under `checker`. It is imported only for a file that needs it."""
    replay: str
    is_for_circuits: bool = False
    takes_noise: bool = False


KINDS = {
    "sdp": Kind("moments.replay", "SdpReplay"),
    "vector": Kind("vector.replay", "VectorReplay"),
    "cluster": Kind("vector.replay", "VectorReplay"),
    "driven_cluster": Kind("vector.replay", "VectorReplay"),
    "gapped": Kind("vector.replay", "VectorReplay"),
    "vectors": Kind("vector.replay", "VectorReplay"),
    "vector_levels": Kind("vector.levels", "VectorLevelsReplay"),
    "gate_vector": Kind("vector.circuit", "GateVectorReplay", is_for_circuits=True),
    "density": Kind("matrix.density", "DensityReplay"),
    "gate_density": Kind("matrix.circuit", "GateDensityReplay", is_for_circuits=True, takes_noise=True),
    "dense": Kind("matrix.replay", "DenseReplay"),
    "driven_dense": Kind("matrix.replay", "DrivenDenseReplay"),
    "propagation": Kind("pauli.constant", "PropagationReplay"),
    "driven_propagation": Kind("pauli.driven", "DrivenPropagationReplay"),
    "mixed": Kind("pauli.two_norm", "MixedReplay"),
    "gate_words": Kind("pauli.circuit", "GateWordsReplay", is_for_circuits=True, takes_noise=True),
    "contraction": Kind("network.replay", "ContractionReplay"),
    "gate_network": Kind("network.replay", "ContractionReplay", is_for_circuits=True, takes_noise=True),
    "mps": Kind("train.states", "MpsReplay"),
    "overlap": Kind("train.correlators", "OverlapReplay"),
    "train_levels": Kind("train.levels", "TrainLevelsReplay"),
    "lindblad": Kind("train.jumps", "LindbladReplay"),
    "gate_train": Kind("train.circuit", "GateTrainReplay", is_for_circuits=True),
    "gate_operator": Kind("train.noise", "GateOperatorReplay", is_for_circuits=True, takes_noise=True),
}


def read_argument(content: dict[str, Any]) -> Replay:
    if content.get("method") == "folded" and isinstance(inner := content.get("argument"), dict):
        return FoldedReplay.model_validate(content | {"argument": _read_unfolded(inner)})
    return _read_unfolded(content)


def _read_unfolded(content: dict[str, Any]) -> Replay:
    if content.get("method") not in list(KINDS):  # it may be unhashable
        raise InputError(f"the method of an argument is not one of {', '.join(KINDS)}; a newer dnpo may read it")
    kind = KINDS[content["method"]]
    return getattr(import_module(f"dnpo_cli.checker.{kind.module}"), kind.replay).model_validate(content)
