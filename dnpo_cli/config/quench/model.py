"""The physical model of a quench config, apart from how it is to be solved."""

from dataclasses import replace
from math import prod

from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.algebra.site_kinds import SiteKinds
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.parameters import read_parameters
from dnpo_cli.config.quench.circuit import read_circuit_model
from dnpo_cli.config.quench.energies import energies_of
from dnpo_cli.config.quench.family import check_samples, read_family
from dnpo_cli.config.quench.lattice import read_lattice
from dnpo_cli.config.quench.noise.readout import read_readout
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.positions import WithPositions
from dnpo_cli.config.quench.schedule import read_evolution
from dnpo_cli.config.quench.schema import QuenchFile
from dnpo_cli.config.quench.site_kinds import read_kinds
from dnpo_cli.config.quench.states.initial_state import read_state
from dnpo_cli.language.spin_names import OPERATOR_NAME, mode_kind
from dnpo_cli.model.families.members import FIRST_MEMBER, Member
from dnpo_cli.model.quench import MAX_CELL_SITES, Quench

BUILT_IN_MEANINGS = {"t": "the time", "r": "the distance", "i": "the imaginary unit", "pi": "the number pi"}


def read_quench(
    document: Document, file: QuenchFile, neel_by_index: bool = False, member: Member = FIRST_MEMBER
) -> tuple[Quench, OperatorReader]:
    """Return the quench, and the reader for its observables."""
    family = read_family(document, file)
    parameters = read_parameters(document, file.parameters, OPERATOR_NAME, member, family.seed if family else 0)
    check_samples(document, file, family)
    _warn_of_unbound_symbols(document, parameters)
    if file.circuit is not None:
        quench, reader = read_circuit_model(document, file, parameters)
        return quench, for_rows(reader, file)
    if file.noise is not None and file.noise.gates:
        raise document.error(("noise", "gates"), "these are for a circuit; a Hamiltonian takes its noise as jumps")
    if file.lattice is None or file.initial_state is None:
        raise document.error(("lattice" if file.lattice is None else "initial_state",), "this key is missing")
    lattice = read_lattice(document, file.lattice, parameters)
    kinds, parameters = read_kinds(document, file.lattice, lattice, parameters), WithPositions(parameters, lattice)
    _check_statistics(document, kinds)
    reader = OperatorReader(lattice, kinds, parameters, document=document, neel_by_index=neel_by_index)
    generator, typed_segments = read_evolution(reader, file)
    state = read_state(reader.with_unit_cell(generator.period), file.initial_state)
    quench = Quench(lattice, kinds.algebra, generator, state, None if kinds.are_equal_spins else kinds, typed_segments)
    if lattice.site_count is None and prod(quench.period or ()) > MAX_CELL_SITES:
        cause = f"the patterns of this config share no unit cell of up to {MAX_CELL_SITES} sites"
        raise document.error(("lattice", "size"), cause)
    return quench, for_rows(reader.with_unit_cell(quench.period), file)


def for_rows(reader: OperatorReader, file: QuenchFile) -> OperatorReader:
    reader.recent_elements.update(["noise"] * (file.noise is not None))
    return replace(reader, energies=energies_of(reader, file), readout=read_readout(reader, reader.document, file))


def _warn_of_unbound_symbols(document: Document, parameters: Parameters) -> None:
    for name, path in document.symbols.items():
        if name in BUILT_IN_MEANINGS and name not in parameters:
            cause = f"the symbol {name} has no value under parameters, so it is read as {BUILT_IN_MEANINGS[name]}"
            document.warn(path, cause)


def _check_statistics(document: Document, kinds: SiteKinds) -> None:
    """Both kinds of mode have one notation, which the sites decide."""
    of_sites = (mode_kind(kinds) or "").replace("hubbard", "fermion")
    for path, statistics in document.statistics.items():
        if statistics != of_sites:
            needed = "fermion or hubbard" if statistics == "fermion" else "{boson: cutoff}, with no fermions beside"
            raise document.error(path, f"these modes are {statistics}s, and need lattice.site: {needed}")
