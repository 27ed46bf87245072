"""How a physical parameter is declared. `link.Link` holds the declarations."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from . import checks, values

Check = Callable[[str, Any], Any]


class DefaultWord(str):
    """A default that can be told, by identity, from the same word given by the caller."""


@dataclasses.dataclass(frozen=True)
class Parameter:
    """All that the checks, the command line, files, tables and plot labels know about one parameter.

    Attributes:
        default: The value that leaves the link as it was before the parameter existed.
        kind: The type of a value: int, float, str or bool.
        check: Takes the name and a value, and returns the plain value or raises a ParameterError.
        flag: The command line's flag. That of a bool takes no value, and turns the default round.
        help: One line for --help.
        label: The phrase for a plot's legend: a format for the value, or a function of the value.
        unit: The value's unit, as `values.number` knows it. --help shows it in place of the value.
        words: Text that is a valid value, also where `kind` is a number.
        read: Takes the name and text from a flag or a file, and gives a value. The default reads a number.
        spell: Gives a value as people write it, for tables and messages. Records keep the value itself.
        many: The flag takes a list or a range, and every value is a point of the sweep.
        about: What it describes. A parameter of the interferer or the packet has no effect without one.
        since: The first version of the records that has it.
        later_words: For a word that came after the parameter, the first version that has it.
    """

    default: Any
    kind: type
    check: Check
    flag: str
    help: str
    label: str | Callable[[Any], str]
    unit: str | None = None
    words: Sequence[str] = ()
    read: Callable[[str, str], Any] | None = None
    spell: Callable[[Any], Any] = lambda value: value
    many: bool = False
    about: Literal["link", "interferer", "packet"] = "link"
    since: int = 2
    later_words: Mapping[str, int] = dataclasses.field(default_factory=dict)

    def version(self, value: Any) -> int:
        """The first version of the records that can hold this value."""
        return 1 if value == self.default else self.later_words.get(value, self.since)

    def checked(self, name: str, value: Any) -> Any:
        return value if isinstance(value, str) and value in self.words else self.check(name, value)

    def phrase(self, value: Any) -> str:
        return self.label.format(self.spell(value)) if isinstance(self.label, str) else self.label(value)

    def typed(self, text: str) -> list[Any]:
        """The values in the text that followed the flag. They are not checked yet."""
        found: list[Any] = []
        for item in values.plain(text).split(",") if self.many else [text]:
            found += self._typed_item(values.plain(item))
            if len(found) > values.MAX_POINTS:
                raise checks.refuse(self.flag, text, f"fewer points: the limit is {values.MAX_POINTS:,}")
        return list(dict.fromkeys(found))

    def _typed_item(self, item: str) -> list[Any]:
        if self.kind is str or (self.words and item.isalpha()):
            return [item.lower()]
        if self.read:
            item = ":".join(str(self.read(self.flag, part)) for part in item.split(":"))
        arguments = self.flag, item, self.unit
        numbers = values.numbers(*arguments) if self.many else [values.number(*arguments)]
        return [int(number) if self.kind is int and number.is_integer() else number for number in numbers]


def declare(default: Any, kind: type, check: Check, flag: str, help: str, label: Any, **more: Any) -> Any:
    """A dataclass field that carries its `Parameter`."""
    parameter = Parameter(default, kind, check, flag, help, label, **more)
    return dataclasses.field(default=default, metadata={"parameter": parameter})


def declare_choice(words: Sequence[str], flag: str, help: str, label: Any, **more: Any) -> Any:
    """A field that holds one of `words`. The default is the first, unless `default` is given."""
    default = more.pop("default", words[0])
    return declare(default, str, one_of(words), flag, help, label, words=words, many=True, **more)


def declare_switch(default: bool, flag: str, help: str, label: str, **more: Any) -> Any:
    """A field that is true or false. The flag, the help and the label stand for the other value."""
    return declare(default, bool, one_of((False, True)), flag, help, label, **more)


def one_of(options: Sequence[Any]) -> Check:
    return lambda name, value: checks.choice(name, value, options)


def whole(low: int, high: int) -> Check:
    return lambda name, value: checks.whole(name, value, low, high)


def real(limit: float) -> Check:
    return lambda name, value: checks.real(name, value, -limit, limit)


def left_to_the_link(name: str, value: Any) -> Any:
    """For a parameter whose range depends on others."""
    return value
