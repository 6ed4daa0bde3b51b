"""The Hamiltonian and the jumps, with `Varying` coefficients."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.signals import STEADY
from dnpo_cli.algebra.varying import TIME_AXIS, coordinate
from dnpo_cli.config.files.document import is_named_in
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.parameters import followers, read_parameters
from dnpo_cli.config.qasm.program import input_names
from dnpo_cli.config.quench.circuit import read_circuit
from dnpo_cli.config.quench.energies import energies_of
from dnpo_cli.config.quench.noise.readout import read_readout
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.pairs import read_pairs
from dnpo_cli.config.quench.placed_terms import placed_terms
from dnpo_cli.config.quench.positions import WithPositions
from dnpo_cli.config.quench.schema import LindbladSection, OperatorsSection, QuenchFile
from dnpo_cli.language.expression import TIME_NAME
from dnpo_cli.language.spin_names import OPERATOR_NAME
from dnpo_cli.model.families.box import BoxModel, BoxOperators, BoxPairs, BoxSegment
from dnpo_cli.model.families.members import Family, Member
from dnpo_cli.model.gates.channels import KrausChannel, Mixture
from dnpo_cli.model.operator_sum import Pattern, Period, common_period
from dnpo_cli.model.pairs import Pairs
from dnpo_cli.model.quench import Quench


def read_box_model(
    centre: OperatorReader, quench: Quench, file: QuenchFile, family: Family, sample: int
) -> tuple[BoxModel, OperatorReader]:
    """Return it with the reader for its rows. The first two arguments are those of the centre of the box."""
    document, lattice = centre.document, quench.lattice
    parameters = read_parameters(document, file.parameters, OPERATOR_NAME, Member(sample, None), family.seed)
    of_rows = replace(centre, parameters=WithPositions(parameters, lattice), energies=None)
    of_rows = replace(of_rows, readout=read_readout(of_rows, document, file))
    if quench.is_circuit:
        if name := is_named_in(followers(file.parameters, family.uncertain), list(input_names(file.circuit or ""))):
            raise document.error(("circuit",), f"{name} is uncertain, and so cannot stand in a gate")
        channels = Counter(placed.channel for placed in read_circuit(document, file, parameters).channels)
        model = BoxModel(family.uncertain, lattice, (), noise=tuple(_uncertain_weights(channels)))
        return model, replace(of_rows, energies=energies_of(of_rows, file))
    timed = replace(of_rows, parameters=WithPositions({TIME_NAME: coordinate(TIME_AXIS), **parameters}, lattice))
    segments = tuple(
        BoxSegment(
            segment.duration,
            _operators(timed, centre, section.hamiltonian, (*path, "hamiltonian"), False),
            _operators(timed, centre, section.jumps, (*path, "jumps"), True),
        )
        for (path, section), segment in zip(_sections(file), quench.schedule.segments, strict=True)
    )
    rounding = sum((typed.duration_radius for typed in quench.typed_segments), Fraction(0))
    cell = quench.period and common_period([quench.period, *_periods(timed, segments)])
    of_rows = replace(of_rows, unit_cell=cell, energies=energies_of(timed.with_unit_cell(cell), file))
    return BoxModel(family.uncertain, lattice, segments, quench.schedule.repeats, rounding), of_rows


def _uncertain_weights(counts: Counter[Mixture | KrausChannel]) -> Iterator[tuple[Exact, int]]:
    for channel, count in counts.items():
        if isinstance(channel, Mixture) and any(weight.is_varying for _, weight in channel.parts):
            yield from ((weight, count) for _, weight in channel.parts)


def _sections(file: QuenchFile) -> list[tuple[KeyPath, LindbladSection]]:
    if file.schedule is None:
        return [((), file)]
    return [(("schedule", "segments", place), section) for place, section in enumerate(file.schedule.segments)]


def _operators(
    reader: OperatorReader, centre: OperatorReader, section: OperatorsSection | None, path: KeyPath, are_jumps: bool
) -> BoxOperators:
    operators, document = BoxOperators([], [], []), reader.document
    for _, (timed, repetition) in placed_terms(reader, document, section, path):
        if repetition is None:
            operators.placed.append(timed[STEADY])
        elif not timed[STEADY].is_scalar():
            operators.patterns.append(Pattern(timed[STEADY], *repetition))
    for index, entry in enumerate(section.pairs if section and not reader.kinds.is_mixed else ()):
        templates, distance = read_pairs(reader, document, entry, (*path, "pairs", index))
        at_centre, _ = read_pairs(replace(centre, has_time=True), document, entry, (*path, "pairs", index))
        held = next(iter(at_centre.values()), replace(templates[STEADY], parts={}))
        operators.pairs.append(
            BoxPairs(templates[STEADY], Pairs.of(reader.lattice, held.centred(), distance, are_jumps))
        )
    return operators


def _periods(reader: OperatorReader, segments: tuple[BoxSegment, ...]) -> Iterator[Period]:
    """A term that vanishes at the centre may have a longer period than the others."""
    for operators in (operators for segment in segments for operators in (segment.hamiltonian, segment.jumps)):
        yield from (pattern.step for pattern in operators.patterns)
        yield from (reader.list_cell(pairs.template) for pairs in operators.pairs)
