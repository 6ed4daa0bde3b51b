"""From a YAML file, and the options that override it, to a `QuenchConfig`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dnpo_cli.algebra.lists import Parameters
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.python_tree import Overrides, apply_overrides, document_of, tree_of
from dnpo_cli.config.methods import BEST, METHODS
from dnpo_cli.config.quench.circuit import whole_passes, with_circuit_text
from dnpo_cli.config.quench.family import read_family
from dnpo_cli.config.quench.lattice import MAX_LENGTH, per_axis
from dnpo_cli.config.quench.model import read_quench
from dnpo_cli.config.quench.rows.correlators import check_at_start
from dnpo_cli.config.quench.rows.table import read_rows
from dnpo_cli.config.quench.schedule import times_within
from dnpo_cli.config.quench.schema import HierarchySection, QuenchFile
from dnpo_cli.config.settings import Goal, QuenchConfig
from dnpo_cli.config.times import option_times, read_times
from dnpo_cli.config.values import SolverSection, keyword, real_scalar
from dnpo_cli.errors import InputError
from dnpo_cli.model.lattice import Lattice
from dnpo_cli.model.quench import Level, Width
from dnpo_cli.proof.spin_image import why_no_image
from dnpo_cli.solvers.registry import SOLVERS
from dnpo_cli.solvers.settings import SolverSettings

NO_TIMES = "this key is missing; give the times here or with --tau"


def load_config(
    path: str | Path | Mapping[str, Any], overrides: Overrides = (), *, tau: Any = None, solver: str | None = None
) -> QuenchConfig:
    """Read a quench config. `overrides`, `tau` and `solver` act as --set, --tau and --solver.

    `tau` may also be a number, or a list or an array of them. A config with correlators may have no times,
    for `run_spectrum`.
    """
    if isinstance(path, Mapping):
        return parse_config(path, overrides, tau=tau, solver=solver)
    return quench_config(with_options(Document.read(Path(path)), overrides, solver), tau, may_lack_times=True)


def parse_config(
    text: str | Mapping[str, Any], overrides: Overrides = (), *, tau: Any = None, solver: str | None = None
) -> QuenchConfig:
    """Like `load_config`, for YAML held in a string, or for a dict with the same keys.

    In a dict, a list may be a NumPy array, an expression an operator of Qiskit, OpenFermion or PennyLane, and
    `circuit` a `QuantumCircuit`.
    """
    return quench_config(with_options(document_of(text, "config"), overrides, solver), tau, may_lack_times=True)


def with_options(document: Document, overrides: Overrides, solver: str | None) -> Document:
    apply_overrides(document, overrides)
    if solver is not None:
        document.replace(["solver", "name"], solver, "--solver")
    return document


def read_solver(
    document: Document, section: SolverSection | None, tolerance: float = SolverSettings.tolerance
) -> SolverSettings:
    chosen = section.model_dump(exclude_none=True) if section else {}
    if "name" in chosen:
        with document.at("solver", "name"):
            chosen["name"] = keyword(chosen["name"], SOLVERS)
    return replace(SolverSettings(tolerance=tolerance), **chosen)


def quench_config(document: Document, tau: Any, may_lack_times: bool = False) -> QuenchConfig:
    if tau is not None:
        written = option_times(tau) if isinstance(tau, str) else tree_of(tau, document, ("tau",))
        document.replace(["tau"], written, "--tau")
    if "operators" in document.tree:
        raise document.error(("operators",), "this is a general problem; run it with dnpo solve")
    file = with_circuit_text(document, document.validated(QuenchFile))
    quench, reader = read_quench(document, file)
    rows = read_rows(reader, quench, file)
    parameters = reader.parameters
    with document.at("tau"):
        if quench.is_circuit:
            times = whole_passes(quench.circuit, read_times("1" if file.tau is None else file.tau, parameters))
        elif file.tau is None:
            if not may_lack_times or all(formula.kind == "derived" for formula in rows.formulas):
                raise InputError(NO_TIMES)
            times = ()
        else:
            times = times_within(quench.schedule, read_times(file.tau, parameters))
        for formula in rows.formulas if 0 in times[:1] else ():
            check_at_start(formula.atoms, formula.label)
    if any(times) and all(own is None for own in (file.hamiltonian, file.jumps, file.schedule, file.circuit)):
        raise document.error(("hamiltonian",), "this key is missing, and without it nothing evolves")
    hierarchy, goal = file.hierarchy or HierarchySection(), _read_goal(document, file, parameters)
    is_linear = all(formula.is_of_expectations for formula in rows.formulas)
    family = read_family(document, file)
    is_beyond_sdp = quench.has_sector or quench.is_circuit or not is_linear or bool(reader.recent_elements or family)
    if quench.has_fermions and not is_beyond_sdp:
        atoms = [atom.quantity for formula in rows.formulas for atom in formula.atoms]
        operators = [own.operator for own in rows.observables] + [own for own in atoms if isinstance(own, Polynomial)]
        is_beyond_sdp = why_no_image(quench, operators) is not None
    return QuenchConfig(
        quench,
        rows.observables,
        times,
        _read_level(document, hierarchy, quench.lattice),
        read_solver(document, file.solver),
        None if file.output is None else Path(file.output).expanduser(),
        hierarchy.symmetry,
        document.name,
        document.tree,
        replace(goal, method=goal.method or BEST) if is_beyond_sdp else goal,
        tuple(rows.profiles),
        rows.formulas,
        circuit_path=document.circuit_path,
        leading_labels=tuple(rows.at_one_time),
        profile_titles=tuple(rows.profile_titles),
        family=family,
    )


def _read_goal(document: Document, file: QuenchFile, parameters: Parameters) -> Goal:
    def positive(key: str, text: str | None) -> float | None:
        with document.at(key):
            value = None if text is None else float(real_scalar(text, parameters))
            if value is not None and value <= 0:
                raise InputError("must be above 0")
        return value

    with document.at("method"):
        method = None if file.method is None else keyword(file.method, METHODS)
    return Goal(method, positive("width", file.width), positive("time_limit", file.time_limit))


def _read_level(document: Document, section: HierarchySection, lattice: Lattice) -> Level:
    chosen = section.model_dump(exclude_none=True, exclude={"symmetry"})
    for key in chosen.keys() & {"n", "n_state"}:
        with document.at("hierarchy", key):
            chosen[key] = _read_width(chosen[key], lattice)
    return Level(**chosen)


def _read_width(value: Any, lattice: Lattice) -> Width:
    word = value.lower() if isinstance(value, str) else None
    if word == "auto":
        return "auto"
    if word == "all":
        if lattice.site_count is None:
            raise InputError("'all' needs a finite lattice; on an infinite one give a width")
        return "all"
    sides = per_axis(value, lattice.dimensions, MAX_LENGTH, ", 'auto' or 'all'")
    return sides[0] if len(set(sides)) == 1 else sides
