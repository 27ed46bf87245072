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
from .checkpoint import checkpoint_path, load_checkpoint, require_same_plan, save_checkpoint
from .plan import Plan, Progress

_log = logging.getLogger("lora_lab")


class Store:
    """Both files are replaced whole, so after any crash each is an earlier, valid state."""

    def __init__(self, output: Path) -> None:
        self._output = output
        self._checkpoint = checkpoint_path(output)
        self._records_written = 0
        self.resumed = False

    def begin(
        self, plan: Plan, *, resume: bool, overwrite: bool, any_seed: bool
    ) -> tuple[Plan, list[Progress]]:
        """The plan and progress to start from. With `any_seed`, a checkpoint's seed replaces the plan's."""
        if self._output.exists() and not (self._output.is_file() or self._output.is_dir()):
            raise InputError(f"{self._output} is no regular file: name one, or redirect standard output")
        if self._checkpoint.exists() and resume:
            saved, progress = load_checkpoint(self._checkpoint)
            require_same_plan(
                self._checkpoint, saved, dataclasses.replace(plan, seed=saved.seed) if any_seed else plan
            )
            check_writable(self._output, overwrite=overwrite or self._output_is_of(saved))
            self.resumed = True
            return saved, progress
        if self._checkpoint.exists() and not overwrite:
            raise InputError(f"{self._output} has a run in {self._checkpoint}: add --resume, or --overwrite")
        check_writable(self._output, overwrite=overwrite)
        if resume:
            _log.warning("there is no %s, so the sweep starts from the beginning", self._checkpoint)
        return plan, [Progress()] * len(plan.links)

    def _output_is_of(self, plan: Plan) -> bool:
        try:
            found = [(record.get("seed"), Link.from_record(record)) for record in read_records(self._output)]
        except (InputError, OSError):
            return False
        return found == [(plan.seed, link) for link in plan.links[: len(found)]]

    def save(self, plan: Plan, progress: list[Progress], finished: list[Record]) -> None:
        if not (self.resumed or self._records_written):
            self._output.resolve().unlink(missing_ok=True)  # an overwritten run's results would pass for ours
        save_checkpoint(self._checkpoint, plan, progress)
        if len(finished) > self._records_written:
            write_records(self._output, finished)
            self._records_written = len(finished)
