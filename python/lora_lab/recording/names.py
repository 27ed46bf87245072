"""Which format a file's name stands for."""

from pathlib import Path

from .. import checks
from .samples import RAW_FORMATS

IQ_FORMATS = (*RAW_FORMATS, "wav", "sigmf")
STANDARD_STREAM = "-"
SIGMF_META = ".sigmf-meta"
SIGMF_DATA = ".sigmf-data"
SIGMF_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz")

_ENDINGS = {
    "cf32": (".cf32", ".fc32", ".cfile"),
    "cs16": (".cs16", ".sc16", ".ci16"),
    "cs8": (".cs8", ".sc8", ".ci8"),
    "cu8": (".cu8",),
    "wav": (".wav",),
    "sigmf": (SIGMF_META, SIGMF_DATA, *SIGMF_ARCHIVES),
}
FORMAT_CURE = f"give --iq-format as one of {', '.join(IQ_FORMATS)}"


def ends_with(path: Path, *endings: str) -> bool:
    return path.name.lower().endswith(endings)


def format_of(path: Path, iq_format: str | None) -> str | None:
    """`iq_format` if it is given, else what the extension says, if anything."""
    if iq_format is not None:
        return checks.choice("iq_format", iq_format, IQ_FORMATS)
    return next((name for name, endings in _ENDINGS.items() if ends_with(path, *endings)), None)


def sigmf_twin(path: Path, ending: str) -> Path:
    """The file of a SigMF pair with this ending, in any letter case, from either file or their stem."""
    if ends_with(path, ending):
        return path
    stem = path.stem if ends_with(path, SIGMF_META, SIGMF_DATA) else path.name
    usual = path.parent / (stem + ending)
    if usual.exists() or not path.parent.is_dir():
        return usual
    others = (
        other
        for other in sorted(path.parent.iterdir())
        if other.name[: -len(ending)] == stem and ends_with(other, ending)
    )
    return next(others, usual)
