"""The shipped configs and sample data."""

from pathlib import Path

from dnpo_cli.errors import InputError, suggestion

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped() -> dict[str, Path]:
    """A wheel carries the folder inside the package; a checkout has it beside."""
    folder = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in (".yaml", ".csv")}


def example_text(name: str) -> str:
    examples, stem = shipped(), Path(name).stem.lower()
    if stem not in examples:
        raise InputError(f"there is no example '{name}'; {suggestion(stem, examples)}")
    return examples[stem].read_text(encoding="utf-8")


def summary(path: Path) -> str:
    """Every example opens with a comment that says what it is."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
