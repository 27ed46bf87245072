"""Finds the Companion block definitions and the examples."""

from pathlib import Path

from .errors import MissingDependencyError

_PACKAGE = Path(__file__).resolve().parent
DEFINITION_PATTERN = "lora_lab_*.block.yml"


def is_checkout() -> bool:
    """Whether the package runs from its source tree. An installed one has a share folder."""
    return not (_PACKAGE / "share").is_dir()


def _folder(name: str) -> Path:
    folder = (_PACKAGE.parent.parent if is_checkout() else _PACKAGE / "share") / name
    if not folder.is_dir():
        raise MissingDependencyError(f"this installation has no {name} folder: install gr-lora_lab again")
    return folder


def definitions_folder() -> Path:
    return _folder("grc")


def definitions() -> list[Path]:
    return sorted(definitions_folder().glob(DEFINITION_PATTERN))


def examples() -> dict[str, Path]:
    """The example flowgraphs, by name."""
    return {path.stem: path for path in sorted(_folder("examples").glob("*/*.grc"))}
