"""The text that names a radio, such as soapy:driver=rtlsdr or uhd:type=b200."""

import re
from typing import NamedTuple

from .. import checks

_ADDRESS = re.compile(r"\s*(soapy|uhd):(.*)", re.IGNORECASE | re.DOTALL)
_EXAMPLES = {"soapy": "soapy:driver=rtlsdr", "uhd": "uhd:type=b200"}
# SoapyLMS7 and SoapyPlutoSDR never return an overflow from readStream.
SILENT_DRIVERS = {"lime": "Lime", "plutosdr": "Pluto"}


def is_radio(text: object) -> bool:
    """Whether `text` names a radio, and not a file.

    >>> is_radio("soapy:driver=hackrf"), is_radio("uhd:"), is_radio("capture.wav")
    (True, True, False)
    """
    return isinstance(text, str) and _ADDRESS.fullmatch(text) is not None


class Address(NamedTuple):
    """`library` is soapy or uhd. `arguments` are the driver's, and `antenna` is the one key that is ours."""

    name: str
    library: str
    arguments: dict[str, str]
    antenna: str | None

    @property
    def argument_text(self) -> str:
        return ",".join(f"{key}={value}" for key, value in self.arguments.items())

    @property
    def reports_overflows(self) -> bool:
        return self.arguments.get("driver") not in SILENT_DRIVERS


def parse_address(device: str) -> Address:
    if not (isinstance(device, str) and device.isprintable() and (match := _ADDRESS.fullmatch(device))):
        raise checks.refuse("the radio", device, "a name such as " + " or ".join(_EXAMPLES.values()))
    library, arguments = match[1].lower(), {}
    for item in filter(str.strip, match[2].split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        # The drivers pass over a bare word, and would then open whichever radio they find first.
        if not (key and value) or key in arguments:
            cure = f"KEY=VALUE pairs with commas between them, each key once, as in {_EXAMPLES[library]}"
            raise checks.refuse("the radio", device, cure)
        arguments[key] = value
    antenna = arguments.pop("antenna", None)
    return Address(device.strip(), library, arguments, antenna)
