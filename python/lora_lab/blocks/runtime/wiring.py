"""How the graph that a block runs in is wired, from the top block's own list of connections."""

import collections
import operator
import re
import weakref
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from .callers import starting_graphs
from .lifetime import blocks_of, claim

T = TypeVar("T")

_EDGE = re.compile(r"^(.*?):(\w+)->(.*):(\w+)$", re.MULTILINE)


class Edge(NamedTuple):
    """A connection between two blocks, each known by its alias."""

    source: str
    source_port: str
    target: str
    target_port: str


def _edges(text: str) -> list[Edge]:
    return [Edge(*parts) for parts in _EDGE.findall(text)]


class Wiring:
    """The connections of a graph at its latest start, with hierarchical blocks opened up.

    Blocks are known by their aliases. It keeps neither the graph nor a block alive.
    """

    def __init__(self, streams: Iterable[Edge] = (), messages: Iterable[Edge] = ()) -> None:
        self.streams, self.messages = list(streams), list(messages)
        self.aliases = {end for edge in self.streams + self.messages for end in (edge.source, edge.target)}
        self._ours: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
        self._graph: Callable[[], Any] = lambda: None

    @classmethod
    def around(cls, block: Any) -> "Wiring":
        """For use in the block's `start`. It is empty where no graph is starting the block."""
        for graph in starting_graphs():
            wiring = cls(_edges(graph.edge_list()), _edges(graph.msg_edge_list()))
            if block.alias() in wiring.aliases:
                claim(graph, wiring.aliases)
                wiring._graph = weakref.ref(graph)
                wiring._ours.update({ours.alias(): ours for ours in blocks_of(graph)})
                return wiring
        return cls()

    def has_the_graph_of(self, other: "Wiring") -> bool:
        """Whether both come from one top block. An alias then means the same block in consecutive starts."""
        return self._graph() is not None and self._graph() is other._graph()

    def ours(self, aliases: Iterable[str], kind: type[T]) -> list[T]:
        """This package's blocks of that class among `aliases`, in the order in which they were made."""
        blocks: list[Any] = [block for block in map(self._ours.get, aliases) if isinstance(block, kind)]
        return sorted(blocks, key=operator.methodcaller("unique_id"))

    def upstream(self, *aliases: str) -> set[str]:
        """Every block whose stream reaches one of these."""
        return reach(aliases, [(edge.target, edge.source) for edge in self.streams])

    def feeding(self, alias: str, port: int) -> set[str]:
        """Every block whose stream reaches this input."""
        feeds = {
            edge.source for edge in self.streams if (edge.target, edge.target_port) == (alias, str(port))
        }
        return feeds | self.upstream(*feeds)

    def downstream(self, *aliases: str) -> set[str]:
        """Every block that the stream of one of these reaches."""
        return reach(aliases, [(edge.source, edge.target) for edge in self.streams])

    def paths(self, source: str, target: str) -> int:
        """By how many ways the stream of one block reaches another."""
        total, ways = 0, {source: 1}
        while ways:
            further: collections.Counter[str] = collections.Counter()
            for edge in self.streams:
                further[edge.target] += ways.get(edge.source, 0)
            total, ways = total + further[target], +further
        return total

    def subscribers(self, alias: str, port: str) -> set[str]:
        """The blocks that get the messages of this output."""
        return {edge.target for edge in self.messages if (edge.source, edge.source_port) == (alias, port)}

    def senders(self, alias: str, port: str) -> set[str]:
        """The blocks that send messages to this input."""
        return {edge.source for edge in self.messages if (edge.target, edge.target_port) == (alias, port)}


def reach(starts: Iterable[str], steps: list[tuple[str, str]]) -> set[str]:
    """Every block to which one or more of these `steps` lead from one of `starts`."""
    found: set[str] = set()
    front = set(starts)
    while front:
        front = {end for start, end in steps if start in front} - found
        found |= front
    return found
