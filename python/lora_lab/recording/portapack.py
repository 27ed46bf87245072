"""The .TXT file in which a PortaPack notes the rate and the frequency of a .C16 or .C8 recording."""

import re
from pathlib import Path

from .. import checks, values
from ..errors import InputError, ParameterError
from ..text_files import read_text
from .names import PORTAPACK_ENDINGS, Labels, beside, ends_with
from .samples import MAX_FREQUENCY_HZ, MAX_SAMPLE_RATE

_MAX_BYTES = 1 << 20
_LIMITS = {"sample_rate": (1, MAX_SAMPLE_RATE), "center_frequency": (0, MAX_FREQUENCY_HZ)}
_LINE = re.compile(rf"\s*({'|'.join(_LIMITS)})\s*=(.*)", re.IGNORECASE)


def labels_beside(path: Path) -> Labels | None:
    """What the .TXT file of the same stem says, if there is one and it says anything."""
    if not ends_with(path, *PORTAPACK_ENDINGS) or not (notes := beside(path, path.stem, ".txt")).is_file():
        return None
    found: dict[str, float] = {}
    for line in filter(None, map(_LINE.match, read_text(notes, _MAX_BYTES, lenient=True).splitlines())):
        key = line[1].lower()
        try:
            value = checks.real(key, values.number(key, line[2], "Hz"), *_LIMITS[key])
        except ParameterError as error:
            raise InputError(f"in {notes.name}, {error}") from None
        if found.setdefault(key, value) != value:
            raise InputError(f"{notes.name} gives {key} twice, with different values: keep one")
    return Labels(found.get("sample_rate"), found.get("center_frequency") or None) if found else None
