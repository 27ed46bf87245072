"""Errors that a user can cure. Each message is one line that names the value and the cure."""


class LoraLabError(Exception):
    """Base of the errors that the command line prints as one line, with exit status 2."""


class ParameterError(LoraLabError, ValueError):
    """An argument is of the wrong kind or out of range.

    Attributes:
        name: The argument, where the message starts with it. The command line puts its flag there.
    """

    name: str | None = None


class InputError(LoraLabError, ValueError):
    """A file, message or stream does not hold what it should."""


class MissingDependencyError(LoraLabError, ImportError):
    """A feature needs software that is not installed."""
