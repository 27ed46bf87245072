"""A cell: many nodes that send to one gateway. There are only uplinks, and no retries."""

from .capacity import most_nodes
from .nodes import Nodes, read_nodes
from .population import make_trace
from .receivers import RECEIVERS
from .scenario import Cell
from .simulation import loss, packet_fates, trace_loss

__all__ = [
    "RECEIVERS",
    "Cell",
    "Nodes",
    "loss",
    "make_trace",
    "most_nodes",
    "packet_fates",
    "read_nodes",
    "trace_loss",
]
