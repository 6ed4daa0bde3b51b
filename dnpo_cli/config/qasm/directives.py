"""Pragmas and annotations. Each runs to the end of its line."""

from dnpo_cli.config.qasm.tokens import Tokens
from dnpo_cli.errors import InputError

HARMLESS_PRAGMAS = (["braket", "result"], ["braket", "verbatim"])


def is_directive(tokens: Tokens) -> bool:
    words = tokens.words[tokens.place : tokens.place + 2]
    return words[0] in ("@", "pragma") or words == ["#", "pragma"]


def skip_directive(tokens: Tokens) -> bool:
    """Return whether it is a pragma that may have a meaning to some other program."""
    tokens.accept("#")
    first, *words = tokens.rest_of_line()
    if first == "@" or words[:2] in HARMLESS_PRAGMAS:
        return False
    if words[:1] == ["braket"]:
        advice = "write it with gates" if words[1:2] == ["unitary"] else "a circuit is read without noise"
        raise InputError(f"the pragma {' '.join(words[:2])} changes the state, and is not read; {advice}")
    return True
