"""The key `samples`, and where random and uncertain parameters may stand."""

import re
from collections.abc import Iterator
from typing import Any

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.lists import Index, NumberList
from dnpo_cli.config.files.document import Document, is_named_in
from dnpo_cli.config.files.yaml_tree import KeyPath
from dnpo_cli.config.parameters import fixed_parameters, followers, is_random, is_uncertain, read_parameters
from dnpo_cli.config.quench.schema import OperatorsSection, QuenchFile
from dnpo_cli.config.values import whole_number
from dnpo_cli.language.spin_names import OPERATOR_NAME
from dnpo_cli.model.families.members import Family, Member

MAX_SAMPLES = 100_000
MAX_SEED = 10**15 - 1
Places = Iterator[tuple[KeyPath, Any, str]]
"""Parts of a config, each with its path and with what to call it."""


def read_family(document: Document, file: QuenchFile) -> Family | None:
    """Return None for a single model."""
    random = tuple(name for name, value in file.parameters.items() if is_random(value))
    uncertain = tuple(name for name, value in file.parameters.items() if is_uncertain(value))
    if not random and not uncertain:
        return None
    for path, written, noun in _certain_places(file):
        if name := is_named_in(followers(file.parameters, uncertain), written):
            advice = "it may be in a coefficient of a Hamiltonian, a jump, noise or an observable"
            raise document.error(path, f"{name} is uncertain, and so cannot stand in {noun}; {advice}")
    for path, written, noun in _shared_places(file):
        if name := is_named_in(followers(file.parameters, random), written):
            raise document.error(path, f"{name} is random, and so cannot stand in {noun}, which all samples share")
    if not random or file.samples is None:
        return Family(random, uncertain, 1, 0)
    fixed = fixed_parameters(document, OPERATOR_NAME)
    with document.at("samples", "count"):
        count = whole_number(file.samples.count, 1, MAX_SAMPLES, parameters=fixed)
    with document.at("samples", "seed"):
        return Family(random, uncertain, count, whole_number(file.samples.seed, 0, MAX_SEED, parameters=fixed))


def check_samples(document: Document, file: QuenchFile, family: Family | None) -> None:
    """It comes after the parameters are read, as a misspelt key makes one look random."""
    if family and family.random and file.samples is None:
        advice = "say how many to draw, as in samples: {count: 100}"
        raise document.error(("samples",), f"this key is missing, and {family.random[0]} is random; {advice}")
    if file.samples is not None and not (family and family.random):
        document.warn(("samples",), "no parameter is random, so there is one model and no average")


def _shared_places(file: QuenchFile) -> Places:
    yield ("tau",), file.tau, "a time"
    yield ("width",), file.width, "the width"
    yield ("time_limit",), file.time_limit, "the time limit"
    for index, section in enumerate(file.profile):
        sites = re.findall(r"\[[^\]]*\]", f"{section.term} {section.against}")
        yield ("profile", index), [sites, section.first, section.last], "the sites of a profile"
        yield ("lattice",), file.lattice and [file.lattice.size, file.lattice.edges], "the lattice of a profile"


def _certain_places(file: QuenchFile) -> Places:
    yield ("lattice",), file.lattice and file.lattice.model_dump(exclude={"type", "boundary"}), "the lattice"
    yield from _shared_places(file)
    if (state := file.initial_state) is not None:
        yield ("initial_state",), [state.model_dump(), list(state.measured or ())], "an initial state"
    for name, value in file.parameters.items():
        sizes = [size for key, size in value.items() if key.lower() == "size"] if is_random(value) else []
        yield ("parameters", name), sizes, "a size"
    segments = file.schedule.segments if file.schedule else []
    for index, segment in enumerate(segments):
        yield ("schedule", "segments", index, "duration"), segment.duration, "a duration"
    for path, section in [((), file), *((("schedule", "segments", k), part) for k, part in enumerate(segments))]:
        for key in ("hamiltonian", "jumps"):
            operators = getattr(section, key) or OperatorsSection()
            yield (*path, key, "pairs"), [entry.range for entry in operators.pairs], "a range"


def drawn_values(document: Document, file: QuenchFile, family: Family, sample: int) -> dict[str, Any]:
    """Return each random parameter as a float, or as lists of them, at the centre of any box."""
    parameters = read_parameters(document, file.parameters, OPERATOR_NAME, Member(sample), family.seed)
    return {name: _plain(parameters[name]) for name in family.random}


def _plain(value: Exact | NumberList, index: Index = ()) -> Any:
    if isinstance(value, Exact):
        return str(complex(value)) if value.imag else float(value.real)
    if len(index) == len(value.shape):
        return _plain(value.entries[index])
    return [_plain(value, (*index, place)) for place in range(value.shape[len(index)])]
