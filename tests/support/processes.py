"""Looks at processes through Linux's /proc."""

import os
from pathlib import Path


def _status(process_id):
    """The fields of /proc/ID/stat that follow the name, or None once the process is gone."""
    try:
        return Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None


def is_running(process_id):
    status = _status(process_id)
    return status is not None and status[0] != "Z"


def cpu_seconds(process_id):
    return sum(map(int, _status(process_id)[11:13])) / os.sysconf("SC_CLK_TCK")
