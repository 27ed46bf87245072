"""One thin GNU Radio block a file. Reach them as `gnuradio.lora_lab.NAME`."""

try:
    from gnuradio import gr  # noqa: F401
except ImportError as error:
    from ..errors import MissingDependencyError

    raise MissingDependencyError(
        f"this needs GNU Radio 3.10, which cannot be imported ({error}): run `lora-lab doctor` for the cure"
    ) from error
