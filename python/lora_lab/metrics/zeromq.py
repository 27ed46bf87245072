"""The public name of the ZeroMQ classes. Importing it loads pyzmq."""

from .records.zeromq import Publisher, Subscriber

__all__ = ["Publisher", "Subscriber"]
