"""LoRaWAN's regions."""

import pytest
from gnuradio.lora_lab.errors import ParameterError
from gnuradio.lora_lab.phy import FrameSettings, frame_duration_s
from gnuradio.lora_lab.planning.regions import region


def broken(name, sf, payload_len, period_s=None, bw=125e3):
    settings = FrameSettings(sf, bw)
    time_on_air_s = frame_duration_s(settings.layout(payload_len + 13).symbols, settings)
    return " | ".join(region(name).violations(sf, bw, payload_len + 13, time_on_air_s, period_s))


@pytest.mark.parametrize("name", ["US915", "CN470"])
def test_the_payload_limits_are_the_longest_frames_within_the_dwell_time(name):
    for sf, bw, limit in region(name).data_rates.values():
        assert broken(name, sf, limit, bw=bw) == ""
        if limit < 242:
            assert all(words in broken(name, sf, limit + 1) for words in (f"allows {limit} bytes", "dwell"))


def test_each_rule_is_named():
    assert broken("eu868", 12, 51, 280) == ""
    assert "leave 279.4 s or more" in broken("EU868", 12, 51, 279)
    assert "no uplink data rate with SF12" in broken("US915", 12, 5)
    assert "unless the network lifts that" in broken("AS923", 10, 12)
    assert (region("EU868").sfs(), region("US915").sfs(500e3)) == ([7, 8, 9, 10, 11, 12], [8])
    with pytest.raises(ParameterError, match="one of EU868"):
        region("Europe")
