"""Looks for the radios' drivers as files. Loading a driver could probe the USB bus or the network."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PREFIXES = (sys.prefix, sys.base_prefix, "/usr/local", "/usr")
UDEV_FOLDERS = ("/etc/udev/rules.d", "/usr/lib/udev/rules.d", "/lib/udev/rules.d")


class Radio(NamedTuple):
    """A family of radios. `soapy_module` is None for those that UHD drives."""

    name: str
    soapy_module: str | None
    rules_word: str  # in the name of its udev rules' file
    install: str

    @property
    def cure(self) -> str:
        return f"in a checkout, scripts/setup radios; or as root, {self.install}"


RADIOS = (
    Radio("an RTL-SDR", "rtlsdrsupport", "rtl", "apt install soapysdr-module-rtlsdr rtl-sdr"),
    Radio("a HackRF", "hackrfsupport", "hackrf", "apt install soapysdr-module-hackrf hackrf"),
    Radio("a USRP", None, "uhd", "apt install uhd-host && uhd_images_downloader"),
)


def missing_parts(radio: Radio) -> list[str]:
    """What the radio needs and this machine lacks, in words."""
    if radio.soapy_module is None:
        missing = ["UHD's images"] * (not any(_uhd_images()))
    else:
        missing = ["its Soapy module"] * (not any(radio.soapy_module in name for name in _soapy_modules()))
    rules = (path.name.lower() for folder in UDEV_FOLDERS for path in Path(folder).glob("*.rules"))
    if sys.platform == "linux" and not any(radio.rules_word in name for name in rules):
        missing.append("its udev rules")
    return missing


def _folders(variable: str) -> list[Path]:
    return [Path(folder) for folder in os.environ.get(variable, "").split(os.pathsep) if folder]


def _soapy_modules() -> Iterator[str]:
    folders = _folders("SOAPY_SDR_PLUGIN_PATH")
    for prefix in (*_folders("SOAPY_SDR_ROOT"), *map(Path, PREFIXES)):
        folders += [*prefix.glob("lib*/SoapySDR/modules*"), *prefix.glob("lib/*/SoapySDR/modules*")]
    return (path.name.lower() for folder in folders for path in folder.glob("*"))


def _uhd_images() -> Iterator[Path]:
    folders = _folders("UHD_IMAGES_DIR")
    for prefix in map(Path, PREFIXES):
        folders += [prefix / "share/uhd/images", *prefix.glob("share/uhd/*/images")]
    return (path for folder in folders for path in folder.glob("usrp*"))
