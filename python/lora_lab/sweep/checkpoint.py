"""A sweep's progress as a JSON file."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

from .. import checks
from ..errors import InputError
from ..link import LATEST_VERSION, LINK_FIELDS, PARAMETERS, Link
from ..metrics.counting.counts import Counts
from ..text_files import read_text, write_text
from .plan import Plan, Progress, failures

_UNCODED_COUNTS = ("symbols", "symbol_errors", "frames", "frame_errors", "error_squares")

_START_AGAIN = "start again with --overwrite in place of --resume"


def checkpoint_path(output: Path) -> Path:
    return output.with_name(output.name + ".checkpoint")


def _digest(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _count_names(version: int) -> tuple[str, ...]:
    return _UNCODED_COUNTS if version == 1 else tuple(field.name for field in dataclasses.fields(Counts))


def save_checkpoint(path: Path, plan: Plan, progress: list[Progress]) -> None:
    """Writes the first version that can describe every link, so the first release resumes its own links."""
    version = max(link.version for link in plan.links)
    points = [
        {
            "link": link.as_dict(),
            "batches": done.batches,
            "counts": {name: getattr(done.counts, name) for name in _count_names(version)},
        }
        for link, done in zip(plan.links, progress, strict=True)
    ]
    body = {"seed": plan.seed, "errors": plan.errors, "max_symbols": plan.max_symbols, "points": points}
    write_text(path, json.dumps({"version": version, "sha256": _digest(body), "sweep": body}) + "\n")


def _progress(point: Any, version: int) -> Progress:
    counts = {name: checks.whole(name, point["counts"][name], 0) for name in _count_names(version)}
    return Progress(checks.whole("batches", point["batches"], 0), Counts(**counts))


def load_checkpoint(path: Path) -> tuple[Plan, list[Progress]]:
    text = read_text(path)
    try:
        saved = json.loads(text)
        version = checks.whole("version", saved["version"], 1)
        if version <= LATEST_VERSION:
            body = saved["sweep"]
            if saved["sha256"] != _digest(body):
                raise ValueError
            links = tuple(Link(**point["link"]) for point in body["points"])
            if any(link.version > version for link in links):  # the digest leaves the version out
                raise ValueError
            plan = Plan(links, body["seed"], body["errors"], body["max_symbols"])
            return plan, [_progress(point, version) for point in body["points"]]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, edited or no checkpoint: {_START_AGAIN}") from None
    raise InputError(f"{path} is a checkpoint of version {version}: resume it with a later gr-lora_lab")


def _differences(saved: Link, wanted: Link) -> list[str]:
    """The later parameters come first, as a packet's `frame_len` only follows from them."""
    return [name for name in reversed(LINK_FIELDS) if getattr(saved, name) != getattr(wanted, name)]


def carried_over(path: Path, saved: Plan, progress: list[Progress], wanted: Plan) -> list[Progress]:
    """A checkpoint's progress for each point of `wanted`, which may have grown since.

    An unbroken run of `wanted` would have counted all of that. A plan for which this is not sure is refused.
    """

    def refusal(name: str, before: object, now: object, cure: str) -> InputError:
        return InputError(f"{path} was made with {name} {before}, not {now}: {cure}, or {_START_AGAIN}")

    if wanted.seed != saved.seed:
        raise refusal("seed", saved.seed, wanted.seed, "leave the seed out")
    if wanted.max_symbols < saved.max_symbols:
        raise refusal("max_symbols", saved.max_symbols, wanted.max_symbols, "keep or raise it")
    done = dict(zip(saved.links, progress, strict=True))
    most_failures = max(failures(link, point.counts) for link, point in done.items())
    if 0 < wanted.errors < (saved.errors or most_failures + 1):
        raise refusal(
            "errors", saved.errors, wanted.errors, f"use {saved.errors or most_failures + 1} or more"
        )
    kept = set(wanted.links)
    for link in saved.links:
        if link not in kept:
            nearest = min(wanted.links, key=lambda other: len(_differences(link, other)))
            name = _differences(link, nearest)[0]
            before, now = (PARAMETERS[name].spell(getattr(each, name)) for each in (link, nearest))
            raise refusal(name, before, now, "keep all its points")
    return [done.get(link, Progress()) for link in wanted.links]
