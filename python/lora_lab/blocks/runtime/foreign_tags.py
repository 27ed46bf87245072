"""The link fields that a sink has from the tags of blocks that it does not follow."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .wiring import Wiring


class _Told(NamedTuple):
    value: Any
    source: str | None  # None where the tag names no block that feeds the sink


class ForeignFields:
    """A block may tag only once in its life, so a field is kept for as long as that block feeds the sink.

    Args:
        wiring: The graph at this start.
        feeding: The blocks that feed the sink and are not followed.
        earlier: The fields of the sink's start before.
    """

    def __init__(self, wiring: Wiring, feeding: set[str], earlier: "ForeignFields | None") -> None:
        self._wiring, self._feeding = wiring, feeding
        self._told: dict[str, _Told] = {}
        if earlier:
            # A tag with no known source may be from any of them.
            has_all = wiring.has_the_graph_of(earlier._wiring) and earlier._feeding <= feeding
            self._told = {
                name: told
                for name, told in earlier._told.items()
                if (has_all if told.source is None else told.source in feeding)
            }

    def update(self, fields: Mapping[str, Any], source: str) -> None:
        known = source if source in self._feeding else None
        self._told |= {name: _Told(value, known) for name, value in fields.items()}

    def values(self) -> dict[str, Any]:
        return {name: told.value for name, told in self._told.items()}
