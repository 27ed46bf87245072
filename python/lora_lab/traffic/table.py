"""The earlier names of `number_files`."""

from .number_files import NumberColumn as Column
from .number_files import read_table

__all__ = ["Column", "read_table"]
