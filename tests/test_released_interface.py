"""Everything that a release offered is still offered. Never regenerate the snapshots in tests/stored."""

import importlib
import json
from pathlib import Path

import interface
import pytest
from gnuradio.lora_lab import Link, share_files, sweep

STORED = sorted((Path(__file__).parent / "stored").iterdir())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=STORED, ids=lambda folder: folder.name)
def stored(request):
    return request.param


@pytest.fixture
def released(stored):
    return json.loads((stored / "interface.json").read_text(encoding="utf-8"))


def broken_calls(old, new):
    """The parameters for which a call written against signature `old` would fail, or change, with `new`."""
    if old is None:
        return []
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    broken = []
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            kept = kind in kinds
        else:
            kept = name in now and default in (None, now[name][2])
            kept = kept and (kind not in POSITIONAL or now[name][:2] == (place, kind))
        broken += [] if kept else [name]
    known = {name for name, _, _ in old}
    needed = [name for name, kind, default in new if default is None and not kind.startswith("VAR_")]
    return broken + [name for name in needed if name not in known]


def test_the_comparison_notices_each_kind_of_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert broken_calls([a, b], [a, b, ["c", "KEYWORD_ONLY", "0"]]) == []
    assert broken_calls([a, b], [a]) == ["b"]
    assert broken_calls([a, b], [b, a]) == ["a", "b"]
    assert broken_calls([a, b], [a, ["b", "POSITIONAL_OR_KEYWORD", "2"]]) == ["b"]
    assert broken_calls([a], [a, ["c", "KEYWORD_ONLY", None]]) == ["c"]


def test_both_releases_are_pinned():
    assert [folder.name for folder in STORED] == ["v1", "v2"]


def test_python_names_and_signatures(released):
    for module_name, names in released["python"].items():
        module = importlib.import_module(module_name)
        for name, old in names.items():
            new = interface.described(getattr(module, name))
            assert broken_calls(old["signature"], new["signature"]) == [], name
            for member, signature in old["members"].items():
                assert broken_calls(signature, new["members"][member]) == [], f"{name}.{member}"


def test_commands_and_flags(released):
    offered = interface.flags()
    for command, flags in released["flags"].items():
        for flag, old in flags.items():
            new = offered[command][flag]
            assert new["takes_value"] == old["takes_value"], (command, flag)
            assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), (command, flag)
        needed = [flag for flag, new in offered[command].items() if new["required"]]
        assert [flag for flag in needed if not flags.get(flag, {}).get("required")] == [], command


def test_companion_blocks_parameters_and_ports(released):
    offered = interface.companion_blocks()
    for block, old in released["companion"].items():
        new = offered[block]
        for parameter, options in old["parameters"].items():
            assert set(options) <= set(new["parameters"][parameter] or options), (block, parameter)
        for side in ("inputs", "outputs"):
            assert all(new[side].count(port) >= old[side].count(port) for port in old[side]), (block, side)


def test_examples_open_by_name(released):
    assert set(released["examples"]) <= set(share_files.examples())


def test_record_keys(released):
    offered = interface.record_keys()
    for kind, keys in released["records"].items():
        assert set(keys) <= set(offered[kind]), kind


@pytest.mark.parametrize("engine", ["array", "flowgraph"])
def test_seeded_sweeps_give_the_released_records(stored, engine):
    lines = (stored / "seeded_counts.jsonl").read_text(encoding="utf-8").splitlines()
    sweeps = [json.loads(line) for line in lines]
    links = [Link.from_record(record) for record in sweeps]
    records = sweep.simulate(links, errors=60, max_symbols=6000, seed=5, engine=engine, method=None)
    for record, released in zip(records, sweeps, strict=True):
        assert list(record) == list(released)
        for key, value in released.items():
            assert record[key] == (pytest.approx(value, rel=1e-9) if isinstance(value, float) else value), key
