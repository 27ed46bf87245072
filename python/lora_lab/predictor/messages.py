"""What the block and its worker process say to each other."""

import json
from typing import Any, NamedTuple


class Request(NamedTuple):
    """Asks for a curve, and cancels every earlier request.

    Attributes:
        number: Comes back in each answer.
        link: The fields of a `Link`. None only cancels.
        snr_db: The curve's SNRs in dB.
        method: As for `theory.predict`.
        epsilon: As for `theory.predict`.
        rate: A link that has no such rate is refused.
        quick_first: Send a rough curve before the refined one, where that saves time.
    """

    number: int
    link: dict[str, Any] | None
    snr_db: tuple[float, ...]
    method: str
    epsilon: float | None
    rate: str
    quick_first: bool


class Answer(NamedTuple):
    """A curve, or the reason why there is none.

    Attributes:
        number: That of the request.
        records: One for each SNR. There are none after a refusal or a fault.
        is_final: No other answer to this request will follow.
        refusal: Why the theory does not cover the link.
        refused_name: The parameter that the refusal is about, if it names one.
        fault: The traceback of an error that no user can cure.
    """

    number: int
    records: list[dict[str, Any]]
    is_final: bool = True
    refusal: str | None = None
    refused_name: str | None = None
    fault: str | None = None


# A line without this mark is no message. Python's start-up files may print, for example.
MARK = b"lora_lab:"


def encoded(message: Request | Answer) -> bytes:
    return b"\n" + MARK + json.dumps(message._asdict()).encode() + b"\n"


def decoded(line: bytes) -> dict[str, Any] | None:
    """The fields of the message in `line`, or None if it holds no whole one."""
    is_message = line.startswith(MARK) and line.endswith(b"\n")
    return json.loads(line[len(MARK) :]) if is_message else None
