"""Proved bounds on quantum quenches. The names below are the public API; see docs/guide/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dnpo_cli.api.columns import columns as columns
    from dnpo_cli.api.quench import IncompleteRun as IncompleteRun
    from dnpo_cli.api.quench import run_quench as run_quench
    from dnpo_cli.api.quench import run_spectrum as run_spectrum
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
    from dnpo_cli.runs.rows import MeanRow as MeanRow
    from dnpo_cli.runs.rows import Row as Row
    from dnpo_cli.runs.rows import SpectrumRow as SpectrumRow
    from dnpo_cli.runs.rows import Status as Status
    from dnpo_cli.runs.verification import verify_proof as verify_proof

# Imported on first use, so that `dnpo --help` and the proof checker load no solver.
_NAMES = {
    "errors": ("InputError", "RunFailed"),
    "config.quench.load": ("load_config", "parse_config"),
    "config.problem": ("load_problem", "parse_problem"),
    "config.samples": ("load_samples",),
    "config.settings": ("QuenchConfig", "ProblemConfig"),
    "model.extrapolation": ("Sample",),
    "proof.arithmetic.exact_numbers": ("ProofError",),
    "runs.rows": ("Row", "MeanRow", "Status", "Bounds", "ExtrapolatedRow", "SpectrumRow"),
    "api.quench": ("IncompleteRun", "run_quench", "run_spectrum"),
    "api.columns": ("columns",),
    "runs.general": ("solve_problem",),
    "runs.extrapolation": ("extrapolate",),
    "runs.verification": ("verify_proof",),
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
