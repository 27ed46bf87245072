"""Live changes to a block's part of the operating point."""

import threading
from typing import Any

from ... import checks
from ...link import Link
from .base import Block
from .pmt_form import dict_from_pmt
from .tags import add_link_tag

COMMAND_PORT = "cmd"


class Tunable(Block):
    """Setters and the `cmd` port ask for a change; `work` applies and tags it at a suitable item.

    A command is a PMT dictionary or pair. `stop` in it ends the stream, and fields that the block
    does not own are left to the other blocks on the same wire.
    """

    def make_tunable(self, link: Link, live: tuple[str, ...], fixed: tuple[str, ...]) -> None:
        """`live` fields can change; both they and `fixed` ones are tagged."""
        self._wanted = self._applied = link
        self._live = live
        self._tagged = (*fixed, *live)
        self._tuning_lock = threading.Lock()
        self._told_to_stop = False
        self.add_message_input(COMMAND_PORT, self._on_command)

    def _tune(self, **changes: Any) -> None:
        with self._tuning_lock:
            self._wanted = self._wanted.replace(**changes)

    def _on_command(self, message: Any) -> None:
        command = dict_from_pmt(message)
        if not command.keys() & {"snr_db", "sir_db", "tau", "phase", "stop"}:
            raise checks.refuse("command", command, f"{', '.join(self._live)} or stop as a key")
        self._tune(**{name: command[name] for name in self._live if name in command})
        self._told_to_stop |= command.get("stop") is True

    def _apply_changes(self) -> None:
        """Makes the wanted link the applied one, from the first item of this call of `work`."""
        offset, wanted = self.nitems_written(0), self._wanted
        if offset == 0 or wanted != self._applied:
            self._applied = wanted
            add_link_tag(self, offset, {name: getattr(wanted, name) for name in self._tagged})

    def _items_before_change(self, offered: int, period: int) -> int:
        """How many items to make now, where changes may start only at multiples of `period`."""
        to_border = -self.nitems_written(0) % period
        if to_border == 0:
            self._apply_changes()
        return min(offered, to_border) if to_border and self._wanted != self._applied else offered

    def _should_stop(self) -> bool:
        told, self._told_to_stop = self._told_to_stop, False
        return told
