"""Holds each Companion definition to the block that it makes, through Companion's own evaluator."""

import dataclasses
import inspect
import re
import types
from pathlib import Path
from unittest import mock

import pmt
import pytest
import yaml
from gnuradio import gr, lora_lab
from gnuradio.grc.core import Constants, schema_checker
from gnuradio.grc.core.platform import Cache, Platform  # its own module cannot be imported first
from gnuradio.lora_lab.phy import FrameSettings
from grc_support import DEFINITIONS

pytestmark = pytest.mark.parametrize("name", lora_lab._BLOCKS)

_COMPANIONS_OWN = {"id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment", "gui_hint"}
_FREE_ENDPOINT = "tcp://127.0.0.1:*"
_NUMBERS = [
    "-1e9",
    "-201",
    "-1",
    "0",
    "0.5",
    "1",
    "2",
    "6",
    "7",
    "12",
    "13",
    "17",
    "127.5",
    "128",
    "201",
    "256",
]
_NUMBERS += ["10001", "-65536", "65537", "10**30", "float('nan')", "float('inf')", "None", "'text'", "[]"]
_ENDPOINTS = ["", "text", "tcp://127.0.0.1", "tcp://127.0.0.1:65536", "udp://127.0.0.1:1", _FREE_ENDPOINT]


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    platform = Platform(version=gr.version(), prefs=gr.prefs())
    wanted = ("options.block.yml", "stream.domain.yml", "message.domain.yml")
    stock = [
        str(path) for top in platform.config.block_paths for file in wanted for path in Path(top).rglob(file)
    ]
    platform._docstring_extractor = mock.Mock()  # it would start a process
    cache = Cache(str(tmp_path_factory.mktemp("grc") / "cache.json"))  # not the user's own
    with mock.patch("gnuradio.grc.core.platform.Cache", return_value=cache):
        platform.build_library([*stock, str(DEFINITIONS)])
    return platform


def placed(platform, name, **values):
    """The block on a canvas, with these texts typed into it."""
    graph = platform.make_flow_graph()
    graph.options_block.params["generate_options"].set_value("qt_gui")
    block = graph.new_block(f"lora_lab_{name}")
    for key, value in ({"id": "block", "endpoint": _FREE_ENDPOINT} | values).items():
        if key in block.params:
            block.params[key].set_value(value)
    graph.rewrite()
    block.validate()
    return block


def complaints(block):
    return [text for element, text in block.iter_error_messages() if not element.is_port]


def make(block, module=lora_lab):
    """Runs the code that Companion generates, with a stand-in for the window."""
    window = mock.Mock()
    code = re.sub(r".*qwidget\(\).*", "", block.templates.render("make"))
    exec(f"self.block = {code}", {"lora_lab": module, "self": window})
    return window.block


def own_parameters(block):
    return {key: parameter for key, parameter in block.params.items() if key not in _COMPANIONS_OWN}


def test_definition_is_complete(platform, name):
    assert len(list(DEFINITIONS.glob("*.yml"))) == len(lora_lab._BLOCKS)
    data = yaml.safe_load((DEFINITIONS / f"lora_lab_{name}.block.yml").read_text(encoding="utf-8"))
    checker = schema_checker.Validator(schema_checker.BLOCK_SCHEME)
    assert checker.run(data) and not checker.messages
    assert data["category"] == "[LoRa Lab]"
    assert len(data["documentation"]) > 100
    units = {"_db": "(dB", "_hz": "(Hz", "_s": "(s"}
    for key, parameter in own_parameters(placed(platform, name)).items():
        assert all(unit in parameter.name for suffix, unit in units.items() if key.endswith(suffix)), key


def test_every_argument_of_the_constructor_can_be_set(platform, name):
    block = placed(platform, name)
    given = make(block, types.SimpleNamespace(**{name: dict}))
    wanted = set()
    for parameter in inspect.signature(getattr(lora_lab, name)).parameters.values():
        if parameter.kind is not parameter.VAR_KEYWORD:
            wanted.add(parameter.name)
        elif parameter.name == "settings":
            wanted |= {field.name for field in dataclasses.fields(FrameSettings)}
    assert set(given) == wanted
    for key in own_parameters(block):
        assert re.search(rf"\b{key}\b", block.templates["make"]), f"{key} is never passed on"


def test_defaults_make_a_block_with_the_drawn_ports(platform, name):
    block = placed(platform, name)
    assert complaints(block) == []
    made = make(block)
    for ports, signature, messages in (
        (block.sinks, made.input_signature(), made.message_ports_in()),
        (block.sources, made.output_signature(), made.message_ports_out()),
    ):
        streams = [port for port in ports if port.domain == "stream"]
        assert [Constants.TYPE_TO_SIZEOF[port.dtype] * port.vlen for port in streams] == [
            signature.sizeof_stream_item(index) for index in range(signature.max_streams())
        ]
        assert sum(not port.optional for port in streams) == signature.min_streams()
        assert {port.key for port in ports if port.domain == "message"} == set(pmt.to_python(messages)) - {
            "system"
        }


def test_every_setter_is_a_callback(platform, name):
    block = placed(platform, name)
    made = make(block)
    for callback in block.get_callbacks():
        exec(callback, {"self": types.SimpleNamespace(block=made)})
    setters = {f"set_{key}" for key in own_parameters(block)} & set(dir(type(made)))
    called = set(re.findall(r"set_\w+", " ".join(block.get_callbacks())))
    assert setters <= called or "set_link" in called


def test_a_value_is_red_exactly_when_the_constructor_refuses_it(platform, name):
    disagreements = []
    for key, parameter in own_parameters(placed(platform, name)).items():
        others = _ENDPOINTS if key == "endpoint" else _NUMBERS
        if parameter.dtype in ("enum", "bool", "file_open"):  # a file need only exist at run time
            others = []
        for text in [*parameter.options, *others]:
            block = placed(platform, name, **{key: text})
            try:
                make(block)
                refused = False
            except (ValueError, TypeError):
                refused = True
            # Companion's types may be the stricter: it refuses None for a real, for one.
            wrong_type = not block.params[key].is_valid() or text in ("None", "[]", "'text'")
            if refused != bool(complaints(block)) and (refused or not wrong_type):
                disagreements.append(f"{key}={text} is {'refused but not red' if refused else 'red'}")
    assert not disagreements, "\n".join(disagreements)


def test_help_is_given_once_and_no_none_shows_on_the_canvas(platform, name):
    block = placed(platform, name)
    assert block.templates["make"].startswith("##")
    for key in {"tau", "phase", "seed"} & set(block.params):
        assert placed(platform, name, **{key: "1 if False else None"}).params[key].hide != "none", key


def test_the_manual_names_the_block_and_its_help_every_parameter(name):
    assert re.search(
        rf"^\| [^|]*`{name}`", (DEFINITIONS.parent / "docs" / "blocks.md").read_text("utf-8"), re.M
    )
    block = getattr(lora_lab, name)
    for parameter in inspect.signature(block).parameters:
        assert re.search(rf"\b{parameter}\b", block.__doc__.partition("Args:")[2]), parameter
