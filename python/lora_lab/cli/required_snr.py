"""lora-lab required-snr."""

import argparse

from ..metrics.display import columns
from . import options, outputs, thresholds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    thresholds.add_arguments(parser, "snr_db", needs_target=True)


def run(args: argparse.Namespace) -> None:
    links = options.links_from(args)
    outputs.report(
        args, thresholds.records(args, links, "snr_db"), links, columns.thresholds(links, "snr_db")
    )
