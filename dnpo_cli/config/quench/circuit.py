"""The `circuit` key, which replaces the lattice and the Hamiltonian. It holds OpenQASM, or names a file of that."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from dnpo_cli.algebra.exact import ONE
from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.algebra.site_kinds import SiteKind, SiteKinds
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.text import read_text
from dnpo_cli.config.qasm.tokens import without_comments
from dnpo_cli.config.quench.noise.gates import read_noisy_circuit
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.positions import WithPositions
from dnpo_cli.config.quench.schema import QuenchFile, StateSection
from dnpo_cli.config.quench.states.initial_state import read_state
from dnpo_cli.errors import InputError
from dnpo_cli.model.gates.circuit import GateCircuit
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.product import ProductState

KEY = "circuit"


def with_circuit_text(document: Document, file: QuenchFile) -> QuenchFile:
    """Put the gates in place of the name of their file, so that a proof holds them. No reader of a proof calls this."""
    if file.circuit is None or ";" in file.circuit or document.circuit_path is not None:
        return file
    with document.at(KEY):
        if not file.circuit or not file.circuit.isprintable():
            raise InputError("expected the name of an OpenQASM file, or its statements")
        try:
            path = document.folder / Path(file.circuit).expanduser()
        except RuntimeError:
            raise InputError(f"{file.circuit[:60]}: there is no such home folder") from None
        path = path.absolute() if str(path) == "-" else path  # which would be standard input
        text = without_comments(read_text(path, errors="replace"))  # comments may be in any encoding
    document.tree = {key: text if key.lower() == KEY else value for key, value in document.tree.items()}
    document.circuit_path = path
    return file.model_copy(update={KEY: text})


def read_circuit(document: Document, file: QuenchFile, parameters: Parameters) -> GateCircuit:
    name = f"{document.name}: {KEY}" if document.circuit_path is None else str(document.circuit_path)
    return read_noisy_circuit(document, file.circuit or "", name, file.noise, parameters)


def read_circuit_model(document: Document, file: QuenchFile, parameters: Parameters) -> tuple[Quench, OperatorReader]:
    for key in ("lattice", "hamiltonian", "jumps", "schedule"):
        if getattr(file, key) is not None:
            raise document.error((key,), f"{key} cannot stand beside circuit, whose qubits and gates are the model")
    section = file.initial_state or StateSection(product="up")
    if section.product is None:
        raise document.error(("initial_state",), "a circuit starts from a product state, such as {product: up}")
    circuit = read_circuit(document, file, parameters)
    lattice = circuit.graph()
    kinds = SiteKinds.alike(SiteKind("spin", 2), lattice.axes)
    reader = OperatorReader(lattice, kinds, WithPositions(parameters, lattice), document=document)
    state = read_state(reader, section)
    assert isinstance(state, ProductState)
    for qubit in sorted(circuit.reset_qubits):
        if state.density((qubit,)) != {(0, 0): ONE}:
            cause = f"the circuit resets qubit {qubit}, so it has to start up; or delete that reset"
            raise document.error(("initial_state",), cause)
    return Quench(lattice, kinds.algebra, circuit, state), reader


def whole_passes(circuit: GateCircuit, times: tuple[Decimal, ...]) -> tuple[Decimal, ...]:
    for tau in times:
        if Fraction(tau).denominator != 1:
            raise InputError(f"it counts passes through the circuit, and {tau:.6g} is no whole number")
    if times[-1] > 1 and circuit.why_one_pass:
        raise InputError(f"{circuit.why_one_pass}, which is not followed; delete it, or ask for one pass")
    if times[-1] > circuit.most_passes:
        raise InputError(f"for this circuit the limit is {circuit.most_passes:,} passes")
    return times
