"""Each LoRaWAN device's loss, from the frame counter of its uplinks."""

import bisect
import dataclasses
from typing import NamedTuple

from ...phy import FrameSettings, ReceivedFrame, frame_duration_s
from ..records.lorawan import FCNT_MODULUS, lorawan_header
from ..records.schema import Record, record_without_link
from .counter_steps import counter_steps, is_jump, is_one_counter, usual_spacing_s, with_spacing
from .events import Event, Gap
from .gaps import MAX_KEPT_GAPS, frames_hit, hide_loss, missed_across_gaps
from .intervals import binomial_interval

MAX_DEVICES = 50_000
_LATE_STEPS = 2  # by which a relayed copy of an uplink may lag
_SHORTEST_PERIOD_S = 1.0  # a device waits this long for a downlink


class _Uplink(NamedTuple):
    fcnt: int
    time_s: float


@dataclasses.dataclass(slots=True)
class _Device:
    last: _Uplink
    snr_sum_db: float
    received: int = 1
    missed: int = 0
    dropped: int = 0
    maybe_missed: int = 0  # of the dropped ones
    repeats: int = 0
    restarts: int = 0
    jumps: int = 0
    spacings_s: tuple[float, ...] = ()
    before_step_back: _Uplink | None = None

    @property
    def why_no_rate(self) -> str | None:
        if not is_one_counter(self.jumps, self.received):
            return "its frame counter jumps about, as when several devices share the address"
        if hide_loss(self.maybe_missed, self.missed):
            return "samples were dropped too often, so lower the sample rate"
        return None


class DeviceCounter:
    """Counts the uplinks that each address sent between the first and the last one received.

    Only data uplinks with a good CRC are read. A repeated counter counts once, a wrap at 2^16 is followed,
    and a restart is no loss. Uplinks that were due in a gap of the samples are `frames_dropped`. `per` is
    None where gaps of unknown length leave too many in doubt, or where several devices seem to share the
    address. The first 50,000 addresses are counted.

    Args:
        settings: The receiver's. Frames with its sync word, or with 0x34, are taken for LoRaWAN.

    >>> from gnuradio.lora_lab import phy
    >>> settings = phy.FrameSettings(sample_rate=250e3, sync_word=0x34)
    >>> receiver, devices = phy.Receiver(settings), DeviceCounter(settings)
    >>> for fcnt in (7, 8, 10):
    ...     symbols = phy.encode_frame(bytes.fromhex(f"40 da1b0126 00 {fcnt:02x}00 01020304"), settings)
    ...     for frame in receiver.push(phy.modulate_frame(symbols, settings)) + receiver.skip_tail():
    ...         _ = devices.take(frame)
    >>> [(record["dev_addr"], record["per"]) for record in devices.records()]
    [('26011bda', 0.25)]
    """

    def __init__(self, settings: FrameSettings) -> None:
        self._settings = settings
        self._devices: dict[str, _Device] = {}
        self._gaps: list[Gap] = []  # the latest, by their ends
        self._forgotten_s = -1.0  # the end of the last gap that is no longer kept
        self._is_full = False

    def take(self, event: Event) -> Record | None:
        """Takes the stream's next frame, `Gap` or `Away`. For an uplink it gives its device's record."""
        if not isinstance(event, ReceivedFrame):
            bisect.insort(self._gaps, Gap(event.from_s, event.to_s), key=lambda gap: gap.to_s)
            if len(self._gaps) > MAX_KEPT_GAPS:
                self._forgotten_s = self._gaps.pop(0).to_s
            return None
        header = lorawan_header(event, self._settings.sync_word)
        if not (event.crc_ok and header and header.is_data_uplink):
            return None
        assert header.dev_addr is not None and header.fcnt is not None
        uplink = _Uplink(header.fcnt, event.time_s)
        if device := self._devices.get(header.dev_addr):
            self._follow(device, uplink, event)
        elif len(self._devices) < MAX_DEVICES:
            self._devices[header.dev_addr] = _Device(uplink, event.snr_db)
        else:
            self._is_full = True
            return None
        return self._record(header.dev_addr)

    def records(self) -> list[Record]:
        """One record of kind `device` for each address, in their order."""
        return list(map(self._record, sorted(self._devices)))

    def doubts(self) -> list[str]:
        """Reasons to distrust the counts so far."""
        doubts = []
        if not self._devices:
            doubts.append("no LoRaWAN uplink was received, so there are no devices")
        if any(device.missed for device in self._devices.values()):
            doubts.append(
                "a device's uplinks on other channels and SFs count as lost: listen to all that it uses"
            )
        reasons = dict.fromkeys(device.why_no_rate for device in self._devices.values())
        doubts += [f"a device has no rate of loss: {reason}" for reason in reasons if reason]
        if self._is_full:
            doubts.append(f"only the first {MAX_DEVICES:,} addresses are counted")
        return doubts

    def _follow(self, device: _Device, uplink: _Uplink, frame: ReceivedFrame) -> None:
        last, spacing_s = device.last, usual_spacing_s(device.spacings_s)

        def steps_from(earlier: _Uplink) -> int | None:
            elapsed_s = uplink.time_s - earlier.time_s
            return counter_steps(
                earlier.fcnt, uplink.fcnt, [FCNT_MODULUS], elapsed_s, spacing_s, _SHORTEST_PERIOD_S
            )

        if (steps := steps_from(last)) == 0:
            device.repeats += 1
            return
        earlier, device.before_step_back = device.before_step_back, None
        if earlier and steps != 1 and (resumed := steps_from(earlier)):
            # The count goes on from before, so the last frame was a late repeat and no restart.
            last, steps = earlier, resumed
            device.restarts, device.repeats = device.restarts - 1, device.repeats + 1
        else:
            device.received += 1
            device.snr_sum_db += frame.snr_db
        device.last = uplink
        if steps is None:
            device.restarts += 1
            device.jumps += is_jump(uplink.fcnt) and not 0 < last.fcnt - uplink.fcnt <= _LATE_STEPS
            device.before_step_back = last if uplink.fcnt < last.fcnt else None
            return
        duration_s = frame_duration_s(
            frame.symbols.size, self._settings.replace(sf=frame.sf or self._settings.sf)
        )
        gaps = self._gaps_between(last.time_s, uplink.time_s + duration_s / 2)
        elapsed_s, unheard = uplink.time_s - last.time_s, steps - 1
        if any(gap.is_of_unknown_length for gap in gaps):
            missed, unsure = missed_across_gaps(
                gaps, last.time_s, uplink.time_s, spacing_s, duration_s, unheard
            )
            device.maybe_missed += unsure
        else:
            device.spacings_s = with_spacing(device.spacings_s, elapsed_s, steps)
            missed = unheard - frames_hit(
                gaps, last.time_s + elapsed_s / steps, elapsed_s / steps, duration_s, unheard
            )
        device.missed, device.dropped = device.missed + missed, device.dropped + unheard - missed

    def _gaps_between(self, from_s: float, to_s: float) -> list[Gap]:
        forgotten = [Gap(from_s, self._forgotten_s)] if self._forgotten_s > from_s else []
        first = bisect.bisect(self._gaps, from_s, key=lambda gap: gap.to_s)
        return forgotten + [gap for gap in self._gaps[first:] if gap.from_s < to_s]

    def _record(self, dev_addr: str) -> Record:
        device = self._devices[dev_addr]
        sent = device.received + device.missed
        rates = (device.missed / sent, *binomial_interval(device.missed, sent))
        per, low, high = (None, None, None) if device.why_no_rate else rates
        return record_without_link(
            "device",
            dev_addr=dev_addr,
            packets=sent,
            packet_errors=device.missed,
            per=per,
            per_low=low,
            per_high=high,
            frames_dropped=device.dropped,
            repeats=device.repeats,
            restarts=device.restarts,
            snr_mean_db=device.snr_sum_db / device.received,
            fcnt=device.last.fcnt,
        )
