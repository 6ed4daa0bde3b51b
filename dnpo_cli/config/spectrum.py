"""From a quench config with correlators to that of their spectra."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from typing import Any

from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.python_tree import tree_of
from dnpo_cli.config.methods import BEST, LINES
from dnpo_cli.config.parameters import fixed_parameters
from dnpo_cli.config.settings import QuenchConfig
from dnpo_cli.config.spectrum_row import spectrum_of
from dnpo_cli.config.times import option_times, read_times
from dnpo_cli.errors import InputError
from dnpo_cli.language.spin_names import OPERATOR_NAME
from dnpo_cli.proof.compounds.formula import Formula
from dnpo_cli.proof.compounds.spectrum import Aim

LEAST_BROADENING, LARGEST_FREQUENCY = Decimal("1e-9"), Decimal("1e9")


def spectrum_config(
    config: QuenchConfig, omega: Any, broadening: Any, width: float | None, lines: str = "gaussian"
) -> QuenchConfig:
    """The arguments act as the flags of their names. The frequencies and the broadening may be numbers."""
    frequencies, (eta, *others) = _numbers(config, "omega", omega), _numbers(config, "broadening", broadening)
    if others or eta < LEAST_BROADENING:
        raise InputError("--broadening: it is one number, of at least 1e-9")
    if (lines := str(lines).lower()) not in LINES:
        raise InputError(f"--lines: they are {' or '.join(LINES)}")
    formulas = [row for row in config.compounds if isinstance(row, Formula) and row.kind != "derived"]
    if not formulas:
        raise InputError(f"{config.name}: correlators: this key is missing; a spectrum needs one, as in [Z0(t) Z0(0)]")
    aim = Aim(width or config.goal.width, max(-frequencies[0], frequencies[-1]))
    try:
        parts = zip(formulas[::2], formulas[1::2], strict=True)
        spectra = [
            spectrum_of(config.quench, real_and_imaginary, eta, lines == "lorentzian", aim)
            for real_and_imaginary in parts
        ]
    except InputError as error:
        raise InputError(f"{config.name}: {error}") from None
    goal = replace(config.goal, method=config.goal.method or BEST)
    return replace(
        config,
        observables=(),
        profiles=(),
        leading_labels=(),
        compounds=tuple(spectra),
        times=frequencies,
        goal=goal,
        axis="omega",
    )


def _numbers(config: QuenchConfig, name: str, given: Any) -> tuple[Decimal, ...]:
    document = Document(config.name, config.tree)
    try:
        written = option_times(given) if isinstance(given, str) else tree_of(given, document, (name,))
        numbers = read_times(written, fixed_parameters(document, OPERATOR_NAME), name)
        if max(-numbers[0], numbers[-1]) > LARGEST_FREQUENCY:
            raise InputError("it is beyond the limit of 1e9")
    except InputError as error:
        raise InputError(f"--{name}: {error}") from None
    return numbers
