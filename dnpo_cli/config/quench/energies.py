"""H and H_initial: a Hamiltonian as it was typed. The model drops its constant, so it is read once more for them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

from dnpo_cli import InputError
from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.hermitian import hermitian_part
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.signals import Timed, Waveform
from dnpo_cli.algebra.spins import move_operator
from dnpo_cli.config.files.document import without_warnings
from dnpo_cli.config.quench.expressions import Energy, check_gathered
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.pairs import read_pairs
from dnpo_cli.config.quench.placed_terms import placed_terms
from dnpo_cli.config.quench.schema import OperatorsSection, QuenchFile
from dnpo_cli.model.lattice import Grid, box
from dnpo_cli.model.pairs import Pairs
from dnpo_cli.model.stencil import Stencil


def energies_of(reader: OperatorReader, file: QuenchFile) -> Mapping[str, Energy]:
    """Nothing is read before it is asked for."""
    return {"H": cache(partial(_evolving, reader, file)), "H_initial": cache(partial(_initial, reader, file))}


def _evolving(reader: OperatorReader, file: QuenchFile, is_mean: bool) -> list[Timed]:
    if file.circuit is not None:
        raise InputError("a circuit has no Hamiltonian H; write the operator out")
    sections = [file] if file.schedule is None else file.schedule.segments
    return [_whole(replace(reader, has_time=True), section.hamiltonian, is_mean) for section in sections]


def _initial(reader: OperatorReader, file: QuenchFile, is_mean: bool) -> list[Timed]:
    state = file.initial_state
    if state is None or (section := state.ground_state_of or state.gibbs_state_of) is None:
        raise InputError("H_initial is the Hamiltonian of ground_state_of or gibbs_state_of, and there is neither")
    return [_whole(reader, section, is_mean)]


def _whole(reader: OperatorReader, section: OperatorsSection | None, is_mean: bool) -> Timed:
    if not is_mean and reader.lattice.site_count is None:
        raise InputError("the energy of an infinite lattice has no finite value; use mean(H) or mean(H_initial)")
    parts: dict[Waveform, list[Polynomial]] = {}
    with without_warnings():
        for waveform, terms, sites in _families(reader, section):
            total = Polynomial.total(reader.algebra, terms)
            parts.setdefault(waveform, []).append(total.scaled(Exact(Fraction(1, sites))) if is_mean else total)
    return {waveform: hermitian_part(Polynomial.total(reader.algebra, totals)) for waveform, totals in parts.items()}


def _families(
    reader: OperatorReader, section: OperatorsSection | None
) -> Iterator[tuple[Waveform, Iterable[Polynomial], int]]:
    """Yield terms with the number of sites that they stand for: all of a finite lattice, or a unit cell."""
    lattice = reader.lattice
    for _, (timed, repetition) in placed_terms(reader, reader.document, section, ()):
        if repetition is None:
            yield from ((waveform, [term], lattice.site_count or 1) for waveform, term in timed.items())
            continue
        assert isinstance(lattice, Grid)
        stencil = Stencil(lattice, {site: site for site in repetition[0]}, repetition[1])
        check_gathered(stencil.count(cell := reader.cell_for("mean", stencil.step)))
        for waveform, term in timed.items():
            moved = (move_operator(term, placing.__getitem__) for placing in stencil.placings(stencil.shifts(cell)))
            yield waveform, moved, math.prod(stencil.steps_over(cell))
    for entry in section.pairs if section and not reader.kinds.is_mixed else ():
        templates, distance = read_pairs(reader, reader.document, entry, ())
        for waveform, template in templates.items():
            family = Pairs.of(lattice, template.centred(), distance)
            if lattice.site_count is None:
                cell = reader.cell_for("mean", reader.list_cell(template))
                sites = set(box(tuple(length or step for length, step in zip(lattice.lengths, cell, strict=True))))
            else:
                check_gathered(lattice.site_count * min(family.most_partners, lattice.site_count) / 2)
                sites = set(lattice.sites())
            yield waveform, family.share_of(sites), len(sites)
