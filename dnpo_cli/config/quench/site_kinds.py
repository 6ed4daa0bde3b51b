"""The keys `lattice.site` and `lattice.spin`, and patterns that repeat over a lattice."""

import logging
import re
from fractions import Fraction
from typing import Any

from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.algebra.site_kinds import FERMION, HUBBARD, SiteKind, SiteKinds
from dnpo_cli.algebra.spins import Site
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.quench.schema import LatticeSection
from dnpo_cli.config.values import as_list, keyword, rational, whole_number
from dnpo_cli.errors import InputError
from dnpo_cli.model.lattice import Lattice, box

MAX_SPIN, MAX_CUTOFF = Fraction(15, 2), 31
_FORMS = "fermion, hubbard, {boson: 3} or {spin: 1}"

log = logging.getLogger("dnpo")


def read_kinds(document: Document, section: LatticeSection, lattice: Lattice, parameters: Parameters) -> SiteKinds:
    if section.site is None:
        with document.at("lattice", "spin"):
            return SiteKinds.alike(_spin("1/2" if section.spin is None else section.spin, parameters), lattice.axes)
    if section.spin is not None:
        raise document.error(("lattice", "spin"), "site replaces spin; for a spin among others write {spin: 1} there")
    with document.at("lattice", "site"):
        shape, entries = read_pattern(section.site, lattice, "site")
    cell = {}
    for site, entry in entries.items():
        with document.at("lattice", "site", *site):
            cell[site] = _kind(entry, parameters)
    used = {site: kind for site, kind in cell.items() if site in lattice}
    kinds = SiteKinds(tuple(x + 1 for x in max(used)) if len(used) < len(cell) else shape, used)
    return kinds if kinds.is_mixed else SiteKinds.alike(kinds.distinct[0], lattice.axes)


def _spin(written: Any, parameters: Parameters) -> SiteKind:
    spin = rational(written, parameters)
    if (2 * spin).denominator != 1 or not 0 < spin <= MAX_SPIN:
        raise InputError(f"expected one of 1/2, 1, 3/2, ... up to {MAX_SPIN}, found '{written}'")
    return SiteKind("spin", int(2 * spin) + 1)


def _kind(entry: Any, parameters: Parameters) -> SiteKind:
    if isinstance(entry, dict) and len(entry) == 1:
        ((name, value),) = entry.items()
        if keyword(name, ("boson", "spin")) == "spin":
            return _spin(value, parameters)
        return SiteKind("boson", 1 + whole_number(value, 1, MAX_CUTOFF, " as the most bosons on a site", parameters))
    if not isinstance(entry, str):
        raise InputError(f"a kind of site is {_FORMS}")
    name = keyword(entry, ("fermion", "hubbard", "boson", "spin"))
    if name in ("boson", "spin"):
        needed = "the most that a site holds, as in {boson: 3}" if name == "boson" else "its size, as in {spin: 1/2}"
        raise InputError(f"a {name} needs {needed}")
    return FERMION if name == "fermion" else HUBBARD


def read_pattern(written: Any, lattice: Lattice, noun: str, levels: int = 0) -> tuple[tuple[int, ...], dict[Site, Any]]:
    """Return its shape, and its entries by site. `levels` is the most that an entry may count."""
    entries = _flattened(written, lattice.axes, levels)
    shape = tuple(coordinate + 1 for coordinate in max(entries))
    if set(entries) != set(box(shape)):
        raise InputError("the rows of the unit cell differ in length")
    if lattice.axes > lattice.dimensions and shape[-1] not in (1, lattice.lengths[-1]):
        raise InputError(f"a cell has {lattice.lengths[-1]} sites, but the innermost lists have {shape[-1]} entries")
    if tuple(length - 1 for length in shape) not in lattice and max(shape) > 2:
        log.warning("the %s pattern is longer than the %s; the rest is not used", noun, lattice.describe())
    return shape, entries


def _flattened(written: Any, axes: int, levels: int) -> dict[Site, Any]:
    """Return the entries by site; the outermost list runs along the first coordinate."""
    items = as_list(written)
    if isinstance(written, str) and re.fullmatch("[0-9]+", written):
        items = list(written)
        if written in map(str, range(10, levels)):
            pattern = f"[{', '.join(items)}]"
            log.warning(
                "product: %s is read as the pattern %s; write that, or [%s] for one level", written, pattern, written
            )
    if not items:
        raise InputError("the pattern is empty")
    if axes == 1:
        return {(index,): item for index, item in enumerate(items)}
    if len(items) > 1 and not all(isinstance(item, list) or re.fullmatch("[0-9]{2,}", str(item)) for item in items):
        raise InputError(
            "beyond one dimension a unit cell is nested lists with one level for each coordinate of a site, "
            "as in [[up, down], [down, up]], or neel"
        )
    rows = enumerate(_flattened(item, axes - 1, levels) for item in items)
    return {(index, *site): entry for index, row in rows for site, entry in row.items()}
