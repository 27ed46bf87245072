"""The `cmd` port, through which messages change a block's part of the operating point."""

from typing import Any

from ... import checks
from ...link import Link
from .pmt_form import dict_from_pmt
from .stage import Stage

COMMAND_PORT = "cmd"

_COMMANDS = {"snr_db", "sir_db", "tau", "phase", "interferer_cfo", "cr", "stop"}


class Tunable(Stage):
    """A stage that takes commands. Call `make_tunable` in the constructor, and `_should_stop` in `work`.

    A command is a PMT dictionary or pair. `stop` in it ends the stream, and fields that the block
    does not own are left to the other blocks on the same wire.
    """

    def make_tunable(
        self, link: Link, live: tuple[str, ...], fixed: tuple[str, ...], seed: int | None = None
    ) -> None:
        """The `live` fields can change while the graph runs. Both they and the `fixed` ones are tagged."""
        self.make_stage(link, (*fixed, *live), seed)
        self._live = live
        self._told_to_stop = False
        self.add_message_input(COMMAND_PORT, self._on_command)

    def start(self) -> bool:
        started = super().start()
        self._told_to_stop &= self.resumed  # a command that the last run did not get to is not for this one
        return started

    def _on_command(self, message: Any) -> None:
        command = dict_from_pmt(message)
        if not command.keys() & _COMMANDS:
            raise checks.refuse("command", command, f"{', '.join(self._live)} or stop as a key")
        self._tune(**{name: command[name] for name in self._live if name in command})
        if "stop" in command:
            self._told_to_stop = command["stop"] is True

    def _should_stop(self) -> bool:
        return self._told_to_stop
