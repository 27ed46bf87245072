"""The cell beside the reference traces, and beside timed collisions on real chips."""

import collections
import csv

import numpy as np
from gnuradio.lora_lab.planning import cell
from gnuradio.lora_lab.traffic import Trace, read_trace

RECEIVERS = ("ideal", "gateway", "node")
_OFFSET_EDGES_SYMBOLS = np.array([0, 4, 8, 12, 16, 20, 24, 28, 32, 48, 80])


def _rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def trace_deliveries(folder, draws=1):
    """By trace, receiver and SF (None is all): the packets, the reference's delivery and ours, as shares."""
    rows, found = _rows(folder / "reference/traces/delivered.csv"), {}
    for name in dict.fromkeys(row["trace"] for row in rows):
        trace, ours = read_trace(folder / f"reference/traces/{name}.csv"), collections.Counter()
        for seed in range(draws):
            for record in cell.trace_loss(trace, receiver=RECEIVERS, seed=seed):
                ours[record["receiver"], record["sf"]] += (1 - record["per"]) / draws
        for (receiver, sf), share in ours.items():
            own = [row for row in rows if row["trace"] == name and sf in (None, int(row["sf"]))]
            packets = sum(int(row["packets"]) for row in own)
            found[name, receiver, sf] = packets, sum(int(row[receiver]) for row in own) / packets, share
    return found


def chip_gaps(folder, receiver=None, pairs=40):
    """By chip and SF: the mean gap in points of delivery, over both frames in cells of offset and 2 dB."""
    groups, rng, gaps = collections.defaultdict(list), np.random.default_rng(1), {}
    for row in _rows(folder / "reference/chip_capture.csv"):
        groups[row.pop("chip"), int(row["sf"]), int(row["preamble"])].append(row)
    for (chip, sf, preamble_len), rows in groups.items():
        given = {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}
        each = {key: column.repeat(pairs) for key, column in given.items()}
        offset = each["offset_symbols"] + each["offset_halfspan"] * rng.uniform(-1, 1, len(each["sf"]))
        start_s = 10.0 * np.arange(len(offset))
        # The offsets are known to a tenth of a symbol at best.
        later_s = start_s + (offset + rng.uniform(-0.05, 0.05, len(offset))) * 2**sf / 125e3
        trace = Trace(
            np.append(start_s, later_s),
            sf,
            0,
            np.append(np.full(len(offset), -80.0), -80 - each["sir_db"]),
            np.append(each["payload_bytes"], each["payload_bytes_second"]),
        )
        name = receiver or ("gateway" if chip == "SX1301" else "node")
        fates = cell.packet_fates(trace, cell.Cell(preamble_len=preamble_len), receiver=name, seed=1)
        ours = np.reshape([fate["delivered"] for fate in fates], (2, len(rows), pairs)).mean(axis=2)
        excess = ours * given["trials"] - [given["received_first"], given["received_second"]]
        places = np.digitize(given["offset_symbols"], _OFFSET_EDGES_SYMBOLS), np.rint(given["sir_db"] / 2)
        at = np.unique(np.transpose(places), axis=0, return_inverse=True)[1].ravel()
        trials = np.bincount(at, given["trials"])
        gaps[chip, sf] = 100 * np.mean([np.abs(np.bincount(at, one)) / trials for one in excess])
    return gaps
