"""Received frames as a pcap stream with LoRaTap headers, which Wireshark reads."""

import struct
from typing import BinaryIO

from ...phy import FrameSettings, ReceivedFrame

_LINKTYPE_LORATAP = 270
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65_535, _LINKTYPE_LORATAP)
_PACKET_HEADER = struct.Struct("<IIII")
# Version 0: version, padding, length, frequency, bandwidth, SF, three RSSIs, SNR, sync word.
_LORATAP = struct.Struct(">BxHIBB3BbB")
_BW_STEP_HZ = 125e3
_SNR_STEP_DB = 0.25
_NO_RSSI = (255, 255, 255)  # samples have no calibrated level
_MAX_UINT32 = 2**32 - 1


class PcapWriter:
    """Writes each frame at once, so that a pipe can be watched live.

    It writes version 0 of LoRaTap, which every Wireshark reads. Only version 1 can mark a failed CRC, so such
    frames are left out, as are test frames. A frequency that is unknown or above 4.29 GHz is written as 0,
    and so is a bandwidth that is no multiple of 125 kHz.

    Args:
        stream: An open binary file or pipe.
        settings: The receiver's.
        centre_hz: The frequency from which the frames' offsets count, if it is known.
        start_s: The Unix time of the stream's first sample.

    >>> import io
    >>> writer = PcapWriter(stream := io.BytesIO(), FrameSettings())
    >>> len(stream.getvalue())
    24
    """

    def __init__(
        self, stream: BinaryIO, settings: FrameSettings, centre_hz: float | None = None, start_s: float = 0.0
    ) -> None:
        self._stream, self._settings = stream, settings
        self._centre_hz, self._start_s = centre_hz, start_s
        self._send(_FILE_HEADER)

    def write(self, frame: ReceivedFrame) -> None:
        """Adds a frame, unless it is one of those that are left out."""
        if frame.crc_ok is False or frame.sequence is not None:
            return
        frequency_hz = 0 if self._centre_hz is None else round(self._centre_hz + frame.offset_hz)
        bw_steps, rest_hz = divmod(self._settings.bw, _BW_STEP_HZ)
        header = _LORATAP.pack(
            0,
            _LORATAP.size,
            frequency_hz if 0 <= frequency_hz <= _MAX_UINT32 else 0,
            0 if rest_hz else int(bw_steps),
            frame.sf or self._settings.sf,
            *_NO_RSSI,
            round(max(-128, min(127, frame.snr_db / _SNR_STEP_DB))),
            frame.sync_word,
        )
        seconds, microseconds = divmod(max(0, round((self._start_s + frame.time_s) * 1e6)), 10**6)
        size = len(header) + len(frame.payload)
        self._send(
            _PACKET_HEADER.pack(min(seconds, _MAX_UINT32), microseconds, size, size) + header + frame.payload
        )

    def _send(self, data: bytes) -> None:
        self._stream.write(data)
        self._stream.flush()
