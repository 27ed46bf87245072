"""Prints the tables of docs/performance.md: all of them, or one. Keep the machine idle."""

import argparse

import bench_speed
import cell_speed
import latency
import link_speed
import live_prediction
import receiver_speed
import scaling
import theory_speed
from harness import print_header


def ratios() -> None:
    print_header()
    link_speed.rows()
    receiver_speed.rows()
    link_speed.cached_start()


TABLES = {
    "ratios": ratios,
    "theory": theory_speed.main,
    "cell": cell_speed.main,
    "slider": live_prediction.main,
    "scaling": scaling.main,
    "latency": latency.main,
    "bench": bench_speed.main,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TABLES)
    only = parser.parse_args().only
    for name in [only] if only else TABLES:
        TABLES[name]()
        print()
