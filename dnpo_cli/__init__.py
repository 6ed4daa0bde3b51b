"""Proved bounds on quantum quenches. The names below are the public API; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dnpo_cli.config.problem import load_problem as load_problem
    from dnpo_cli.config.problem import parse_problem as parse_problem
    from dnpo_cli.config.quench.load import load_config as load_config
    from dnpo_cli.config.quench.load import parse_config as parse_config
    from dnpo_cli.config.samples import load_samples as load_samples
    from dnpo_cli.config.settings import ProblemConfig as ProblemConfig
    from dnpo_cli.config.settings import QuenchConfig as QuenchConfig
    from dnpo_cli.errors import InputError as InputError
    from dnpo_cli.errors import RunFailed as RunFailed
    from dnpo_cli.model.extrapolation import Sample as Sample
    from dnpo_cli.proof.arithmetic.exact_numbers import ProofError as ProofError
    from dnpo_cli.runs.extrapolation import extrapolate as extrapolate
    from dnpo_cli.runs.general import solve_problem as solve_problem
    from dnpo_cli.runs.rows import Bounds as Bounds
    from dnpo_cli.runs.rows import ExtrapolatedRow as ExtrapolatedRow
    from dnpo_cli.runs.rows import Row as Row
    from dnpo_cli.runs.rows import Status as Status
    from dnpo_cli.runs.sweep import IncompleteRun as IncompleteRun
    from dnpo_cli.runs.sweep import run_quench as run_quench
    from dnpo_cli.runs.verification import verify_proof as verify_proof

# Imported on first use, so that `dnpo --help` and the proof checker load no solver.
_MODULES = {
    "InputError": "errors",
    "load_config": "config.quench.load",
    "parse_config": "config.quench.load",
    "QuenchConfig": "config.settings",
    "Row": "runs.rows",
    "Status": "runs.rows",
    "IncompleteRun": "runs.sweep",
    "run_quench": "runs.sweep",
    "load_problem": "config.problem",
    "parse_problem": "config.problem",
    "solve_problem": "runs.general",
    "ProblemConfig": "config.settings",
    "Bounds": "runs.rows",
    "load_samples": "config.samples",
    "Sample": "model.extrapolation",
    "extrapolate": "runs.extrapolation",
    "ExtrapolatedRow": "runs.rows",
    "RunFailed": "errors",
    "verify_proof": "runs.verification",
    "ProofError": "proof.arithmetic.exact_numbers",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
