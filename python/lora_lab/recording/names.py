"""What a file's name tells: the format, and for some programs the sample rate and the frequency."""

import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from .. import checks
from .samples import MAX_FREQUENCY_HZ, MAX_SAMPLE_RATE, RAW_FORMATS

WRITTEN_FORMATS = (*RAW_FORMATS, "wav", "sigmf")
IQ_FORMATS = (*WRITTEN_FORMATS, "sdriq", "npy", "mat", "complex128")
STANDARD_STREAM = "-"
SIGMF_META = ".sigmf-meta"
SIGMF_DATA = ".sigmf-data"
SIGMF_COLLECTION = ".sigmf-collection"
SIGMF_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
PORTAPACK_ENDINGS = (".c16", ".c8")
FORMAT_CURE = f"give --iq-format as one of {', '.join(RAW_FORMATS)}"

# Universal Radio Hacker counts the bits of I and Q together, so its complex16s has 8 bits in each.
_ENDINGS = {
    "cf32": (".cf32", ".fc32", ".cfile", ".complex", ".complex64"),
    "cs16": (".cs16", ".sc16", ".ci16", ".c16", ".complex32s"),
    "cs8": (".cs8", ".sc8", ".ci8", ".c8", ".complex16s"),
    "cu8": (".cu8", ".complex16u"),
    "cu16": (".cu16", ".complex32u"),
    "cf64": (".cf64", ".fc64", ".complex128"),
    "wav": (".wav",),
    "sigmf": (SIGMF_META, SIGMF_DATA, SIGMF_COLLECTION, *SIGMF_ARCHIVES),
    "sdriq": (".sdriq",),
    "npy": (".npy",),
    "mat": (".mat",),
}

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,12})_fc", re.IGNORECASE | re.ASCII)
# Universal Radio Hacker writes "_" for the decimal point: RTL-SDR-20240101_120000-868_1MHz-2_4MSps.
# The radio's bandwidth may follow.
_URH = re.compile(r"([- ]\d+(_\d+)?[KMG]?Hz[- ]\d+(_\d+)?[KMG]?Sps)([- ]\d+(_\d+)?[KMG]?Hz)?", re.ASCII)
# In other names, 2_5Msps and 433_920MHz may each be one number or two.
_WHOLE_PART = re.compile(r"(?<![a-z\d.,])([1-9]\d{0,3})_$", re.IGNORECASE | re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}k?", re.IGNORECASE | re.ASCII)
# A number with a unit, as rtl_433 reads it: g001_868.1M_250k, or 868100000Hz and 2.4Msps.
_QUANTITY = re.compile(
    r"(?<![a-z\d.,])(?<!bw[_-])(\d{1,12}(?:[.,]\d{1,9})?)([kmg]?)(hz|sps|)(?![a-z\d])",
    re.IGNORECASE | re.ASCII,
)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_LOWEST_CENTRE_HZ = 25e6  # a lower number in a name is more likely a bandwidth or a rate


class Labels(NamedTuple):
    """What a name or a note beside the file says. `is_vague` marks a rate that may be something else."""

    sample_rate: float | None = None
    frequency_hz: float | None = None
    is_vague: bool = False


def ends_with(path: Path, *endings: str) -> bool:
    return path.name.lower().endswith(endings)


def format_of(path: Path, iq_format: str | None) -> str | None:
    """`iq_format` if it is given, else what the name says, if anything."""
    if iq_format is not None:
        return checks.choice("iq_format", iq_format, IQ_FORMATS).replace("complex128", "cf64")
    by_ending = (name for name, endings in _ENDINGS.items() if ends_with(path, *endings))
    return next(by_ending, "cf32" if _GQRX.search(path.name) else None)


def _only(numbers: set[float], low: float, high: float) -> float | None:
    within = [number for number in numbers if low <= number <= high]
    return within[0] if len(within) == 1 else None


def labels_in(path: Path) -> Labels:
    """The rate and the frequency in a name. Where it holds two of a kind, neither is taken."""
    if gqrx := _GQRX.search(path.name):
        return Labels(float(gqrx[2]) or None, float(gqrx[1]) or None)
    name = _URH.sub(lambda found: found[1].replace("_", "."), path.name)
    frequencies, rates, kilos = set(), set(), set()
    is_ambiguous = False
    for found in _QUANTITY.finditer(name):
        digits, prefix, unit = found.groups()
        whole_part = _WHOLE_PART.search(name, 0, found.start()) if digits.isdigit() else None
        is_grouped = bool(_THOUSANDS.fullmatch(digits + prefix))
        value = float(Decimal(digits.replace(",", "" if is_grouped else ".")) * _PREFIXES[prefix.lower()])
        if unit.lower() == "sps":
            rates.add(value)
            is_ambiguous |= is_grouped or bool(whole_part and prefix)
        elif unit or prefix == "M":  # a small m is more likely metres
            if not (whole_part and prefix and len(whole_part[1]) > 2):
                frequencies.add(value)
        elif prefix.lower() == "k":
            kilos.add(value)
    # A lone 125k is as likely the bandwidth, unless it follows the frequency as rtl_433 writes it.
    return Labels(
        _only(rates or kilos, 1, MAX_SAMPLE_RATE),
        _only(frequencies, _LOWEST_CENTRE_HZ, MAX_FREQUENCY_HZ),
        is_vague=is_ambiguous or (not rates and not re.search(r"\dM_[\d.]+k", name)),
    )


def beside(path: Path, stem: str, ending: str) -> Path:
    """The file in the folder of `path` with this stem, and with this ending in any letter case."""
    usual = path.parent / (stem + ending)
    if usual.exists() or not path.parent.is_dir():
        return usual
    others = (
        other
        for other in sorted(path.parent.iterdir())
        if other.name[: -len(ending)] == stem and ends_with(other, ending)
    )
    return next(others, usual)


def sigmf_twin(path: Path, ending: str) -> Path:
    """The file of a SigMF pair with this ending, from either file or their stem."""
    if ends_with(path, ending):
        return path
    return beside(path, path.stem if ends_with(path, SIGMF_META, SIGMF_DATA) else path.name, ending)


def files_of(path: Path) -> list[Path]:
    """The files that belong to a recording by their names: itself, a SigMF pair, and a PortaPack's notes."""
    files = [path]
    if ends_with(path, SIGMF_META, SIGMF_DATA) or not path.exists():
        files += [sigmf_twin(path, SIGMF_META), sigmf_twin(path, SIGMF_DATA)]
    if ends_with(path, *PORTAPACK_ENDINGS):
        files.append(beside(path, path.stem, ".txt"))
    return [file for file in dict.fromkeys(files) if file.is_file()]
