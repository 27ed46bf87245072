"""A sweep's results file, with its checkpoint beside it."""

import dataclasses
import logging
from pathlib import Path

from ..errors import InputError
from ..link import Link
from ..metrics.records.formats import write_records
from ..metrics.records.results_file import read_records
from ..metrics.records.schema import Record
from ..text_files import check_writable
from .checkpoint import carried_over, checkpoint_path, load_checkpoint, save_checkpoint
from .plan import Plan, Progress

_log = logging.getLogger("lora_lab")


class Store:
    """Both files are replaced whole, so after any crash each is an earlier, valid state."""

    def __init__(self, output: Path) -> None:
        self._output = output
        self._checkpoint = checkpoint_path(output)
        self._records_written = 0
        self._earlier: dict[Link, Record] = {}  # what the resumed run had finished
        self.resumed = False

    def begin(
        self, plan: Plan, *, resume: bool, overwrite: bool, any_seed: bool
    ) -> tuple[Plan, list[Progress]]:
        """The plan and progress to start from. With `any_seed`, a checkpoint's seed replaces the plan's."""
        if self._output.exists() and not (self._output.is_file() or self._output.is_dir()):
            raise InputError(f"{self._output} is no regular file: name one, or redirect standard output")
        if self._checkpoint.exists() and resume:
            saved, progress = load_checkpoint(self._checkpoint)
            plan = dataclasses.replace(plan, seed=saved.seed) if any_seed else plan
            progress = carried_over(self._checkpoint, saved, progress, plan)
            self._earlier = self._records_of(saved)
            check_writable(self._output, overwrite=overwrite or bool(self._earlier))
            self.resumed = True
            return plan, progress
        if self._checkpoint.exists() and not overwrite:
            raise InputError(f"{self._output} has a run in {self._checkpoint}: add --resume, or --overwrite")
        check_writable(self._output, overwrite=overwrite)
        if resume:
            _log.warning("there is no %s, so the sweep starts from the beginning", self._checkpoint)
        return plan, [Progress()] * len(plan.links)

    def _records_of(self, plan: Plan) -> dict[Link, Record]:
        """The results file's records, or none if it holds anything that this plan did not write."""
        try:
            records = read_records(self._output)
        except (InputError, OSError):
            return {}
        found = {Link.from_record(record): record for record in records}
        is_ours = found.keys() <= set(plan.links) and all(r.get("seed") == plan.seed for r in records)
        return found if is_ours else {}

    def save(self, plan: Plan, progress: list[Progress], finished: list[Record]) -> None:
        if not (self.resumed or self._records_written):
            self._output.resolve().unlink(missing_ok=True)  # an overwritten run's results would pass for ours
        save_checkpoint(self._checkpoint, plan, progress)
        if len(finished) > self._records_written:
            # A sweep that has grown keeps a point's earlier record until it has a better one.
            later = [self._earlier[link] for link in plan.links[len(finished) :] if link in self._earlier]
            write_records(self._output, finished + later)
            self._records_written = len(finished)
