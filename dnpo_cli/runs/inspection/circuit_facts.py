"""What `dnpo inspect` says of a circuit, as names with their texts."""

from collections.abc import Iterator, Sequence

from dnpo_cli.model.gates.circuit import GateCircuit
from dnpo_cli.proof.gates.cones import terms_of
from dnpo_cli.proof.gates.fusion import blocks_of, layers_of
from dnpo_cli.proof.gates.light_cone import ConeStart, LightCone
from dnpo_cli.proof.quantities.quantity import Quantity

MOST_TERMS = 200
SHOWN = 12


def circuit_facts(circuit: GateCircuit) -> Iterator[tuple[str, str]]:
    blocks = blocks_of(circuit)
    idle = circuit.qubits - len({qubit for _, qubits in blocks for qubit in qubits})
    yield "qubits", f"{circuit.qubits:,}" + (f", of which {idle:,} are idle" if idle else "")
    yield "gates", f"{circuit.written_gates:,} a pass, fused into {len(blocks):,}"
    if circuit.channels:
        yield "noise", f"{len(circuit.channels):,} channels a pass"
    yield "depth", f"{circuit.written_depth:,} a pass, and {len(layers_of(blocks)):,} once fused"


def cone_facts(circuit: GateCircuit, quantities: Sequence[Quantity], passes: int) -> Iterator[tuple[str, str]]:
    cone = LightCone(circuit, ConeStart.of(quantities))
    qubits, gates = cone.qubits(passes, quantities), sum(map(len, cone.blocks(passes)))
    names = " ".join(map(str, qubits)) if len(qubits) <= SHOWN else f"{qubits[0]} ... {qubits[-1]}"
    yield "light cone", f"{gates:,} fused gates at tau = {passes}, on {len(qubits):,} qubits: {names}"
    terms = [term for quantity in quantities for term in terms_of(quantity)]
    if 1 < len(tips := {ConeStart.of([term]) for term in terms}) <= MOST_TERMS:
        widest = max(len(LightCone(circuit, tip).qubits(passes)) for tip in tips)
        yield "", f"and on up to {widest:,} for each of its terms"
