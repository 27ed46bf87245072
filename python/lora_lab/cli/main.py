"""Finds the subcommand, and turns errors into one line and an exit status."""

import argparse
import collections
import importlib
import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__, values
from ..errors import LoraLabError, ParameterError
from .messages import tell
from .preset_option import add_preset_argument, apply_preset
from .wording import reworded

# Each has a module of its name with add_arguments(parser) and run(args), loaded only when it is used.
COMMANDS = {
    "demo": "simulate SF7 at SIR 3 dB with a flowgraph, beside the prediction",
    "simulate": "count symbol, frame and packet errors over a sweep",
    "predict": "compute symbol, frame and packet error rates from theory",
    "measure": "send a link to a real receiver, and count its lost packets beside the prediction",
    "required-snr": "find the SNR that meets a target error rate",
    "required-sir": "find the SIR that meets a target error rate, or the matrix over spreading factors",
    "plan": "give a packet's loss, time on air, required power and range, from powers in dBm",
    "cell": "give the loss of many nodes at one gateway, and the most nodes that it can serve",
    "figures": "redraw the paper's eight result plots",
    "plot": "overlay result files in one plot",
    "monitor": "follow a publisher's measured and predicted rates, and record them",
    "grc": "open GNU Radio Companion with the blocks loaded",
    "install-grc": "register the blocks with GNU Radio Companion",
    "receive": "decode the LoRa frames from a radio, an IQ file or a pipe, and count their errors",
    "transmit": "send LoRa frames to a radio, an IQ file or a pipe",
    "doctor": "check the installation, and name each fault's cure",
}

_NEGATIVE_VALUE = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message} (see `{self.prog} --help`)")


class _Once(logging.Filter):
    """A warning that is true of each point of a sweep is shown for the first."""

    def __init__(self) -> None:
        super().__init__()
        self._last: collections.deque[str] = collections.deque(maxlen=64)

    def filter(self, record: logging.LogRecord) -> bool:
        if is_new := record.getMessage() not in self._last:
            self._last.append(record.getMessage())
        return is_new


def _join_negative_values(arguments: Sequence[str]) -> list[str]:
    # argparse takes -12:0:2 for a flag unless it is written --snr=-12:0:2.
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and _NEGATIVE_VALUE.match(values.plain(argument)):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _dispatch(arguments: Sequence[str]) -> int:
    parser = _Parser(
        prog="lora-lab", description="How often does a LoRa link fail under noise and a collision?"
    )
    parser.add_argument("--version", action="version", version=f"lora-lab {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if arguments and arguments[0] == name:
            module = importlib.import_module(f".{name.replace('-', '_')}", __package__)
            module.add_arguments(subparser)
            add_preset_argument(subparser)
            subparser.set_defaults(run=module.run)
    args = parser.parse_args(_join_negative_values(arguments))
    try:
        apply_preset(subparsers.choices[arguments[0]], args, arguments)
        status = args.run(args)
    except ParameterError as error:
        raise ParameterError(reworded(error, subparsers.choices[arguments[0]])) from None
    sys.stdout.flush()
    return status or 0


def _complain(message: str) -> None:
    tell(" ".join(message.splitlines()))


def _discard_output() -> None:
    # Python flushes standard output at exit, and would report the same fault again.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Runs lora-lab and returns its exit status: 2 for a usage or input error, 130 after Ctrl-C."""
    logging.basicConfig(format="lora-lab: %(message)s")
    logger, once = logging.getLogger("lora_lab"), _Once()
    logger.addFilter(once)
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")  # GNU Radio would log among the results
    try:
        if sys.stdout is None:
            raise ParameterError(f"standard output is closed: send it to {os.devnull} instead")
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a payload may hold any character
        return _dispatch(sys.argv[1:] if argv is None else argv)
    except LoraLabError as error:
        _complain(f"error: {error}")
    except ModuleNotFoundError as error:
        _complain(f"error: this needs the Python package {error.name}: install it, or run `lora-lab doctor`")
    except BrokenPipeError:
        _discard_output()
        return 141
    except OSError as error:
        _complain(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
    except KeyboardInterrupt:
        _complain("interrupted")
        return 130
    finally:
        logger.removeFilter(once)
    return 2
