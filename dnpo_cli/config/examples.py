"""The shipped configs and sample data."""

from pathlib import Path

from dnpo_cli.errors import InputError, suggestion

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped() -> dict[str, Path]:
    """A wheel carries the folder inside the package; a checkout has it beside."""
    folder = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
    paths = sorted(folder.rglob("*"), key=lambda path: path.stem)
    return {path.stem: path for path in paths if path.suffix in (".yaml", ".csv", ".json")}


def example_text(name: str) -> str:
    examples, stem = shipped(), Path(name).stem.lower()
    if stem not in examples:
        raise InputError(f"there is no example '{name}'; {suggestion(stem, examples)}")
    return examples[stem].read_text(encoding="utf-8")


def summary(path: Path) -> str:
    """Every example opens with a comment that says what it is. JSON has no comments, so a table beside it does."""
    if path.suffix == ".json":
        rows = (line.split("|") for line in path.with_name("README.md").read_text(encoding="utf-8").splitlines())
        return next(cells[2].strip() for cells in rows if cells[1:2] == [f" `{path.stem}` "])
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
