"""A sweep's progress as a JSON file."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

from .. import checks
from ..errors import InputError
from ..link import Link
from ..metrics.counting.counts import Counts
from ..text_files import read_text, write_text
from .plan import Plan, Progress

CHECKPOINT_VERSION = 1

_START_AGAIN = "start again with --overwrite"


def checkpoint_path(output: Path) -> Path:
    return output.with_name(output.name + ".checkpoint")


def _digest(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def save_checkpoint(path: Path, plan: Plan, progress: list[Progress]) -> None:
    points = [
        {"link": link.as_dict(), "batches": done.batches, "counts": dict(list(vars(done.counts).items())[:5])}
        for link, done in zip(plan.links, progress, strict=True)
    ]
    body = {"seed": plan.seed, "errors": plan.errors, "max_symbols": plan.max_symbols, "points": points}
    write_text(
        path, json.dumps({"version": CHECKPOINT_VERSION, "sha256": _digest(body), "sweep": body}) + "\n"
    )


def _progress(point: Any) -> Progress:
    counts = (
        checks.whole(field.name, point["counts"][field.name], 0) for field in dataclasses.fields(Counts)[:5]
    )
    return Progress(checks.whole("batches", point["batches"], 0), Counts(*counts))


def load_checkpoint(path: Path) -> tuple[Plan, list[Progress]]:
    text = read_text(path)
    try:
        saved = json.loads(text)
        version = checks.whole("version", saved["version"], 1)
        if version == CHECKPOINT_VERSION:
            body = saved["sweep"]
            if saved["sha256"] != _digest(body):
                raise ValueError
            links = tuple(Link(**point["link"]) for point in body["points"])
            plan = Plan(links, body["seed"], body["errors"], body["max_symbols"])
            return plan, [_progress(point) for point in body["points"]]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, edited or no checkpoint: {_START_AGAIN}") from None
    raise InputError(f"{path} is a checkpoint of version {version}: resume it with a later gr-lora_lab")


def require_same_plan(path: Path, saved: Plan, wanted: Plan) -> None:
    """Refuses a checkpoint made with other parameters, and names the first that differs."""
    pairs: list[tuple[str, Any, Any]] = [
        (name, getattr(saved, name), getattr(wanted, name)) for name in ("seed", "errors", "max_symbols")
    ]
    pairs.append(("the number of points", len(saved.links), len(wanted.links)))
    for old, new in zip(saved.links, wanted.links, strict=False):
        if old != new:
            pairs += [(name, value, getattr(new, name)) for name, value in old.as_dict().items()]
    for name, before, now in pairs:
        if before != now:
            raise InputError(
                f"{path} was made with {name} {before}, not {now}: use its flags, or {_START_AGAIN}"
            )
