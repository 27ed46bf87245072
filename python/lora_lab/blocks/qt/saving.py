"""The dialogue behind the Save buttons."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt5 import QtWidgets


def ask_and_save(
    parent: QtWidgets.QWidget, proposal: str, savers: Mapping[str, Callable[[Path], None]]
) -> None:
    """Asks for a file with the extension of `proposal`, and for one of `savers` by its description."""
    suffix = Path(proposal).suffix
    filters = {f"{description} (*{suffix})": saver for description, saver in savers.items()}
    name, chosen = QtWidgets.QFileDialog.getSaveFileName(parent, "Save", proposal, ";;".join(filters))
    if not name:
        return
    try:
        if not name.lower().endswith(suffix):
            name += suffix
            # The dialogue asked only about the name as it was typed.
            if Path(name).exists() and not _may_replace(parent, name):
                return
        (filters.get(chosen) or next(iter(filters.values())))(Path(name))
    except OSError as error:  # PyQt would abort the program, and the counts with it
        QtWidgets.QMessageBox.warning(parent, "Not saved", f"{error.filename}: {error.strerror}")


def _may_replace(parent: QtWidgets.QWidget, name: str) -> bool:
    answer = QtWidgets.QMessageBox.question(parent, "Save", f"{name} exists. Replace it?")
    return bool(answer == QtWidgets.QMessageBox.Yes)
