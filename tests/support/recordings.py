"""Made-up air for the tests of `receive`: frames at chosen times and levels, in noise."""

import json

import numpy as np
from gnuradio.lora_lab import phy
from gnuradio.lora_lab.metrics import checked_record


def air(seconds, sample_rate, frames, seed=1):
    """Unit noise in 125 kHz, with a frame for each (time_s, payload, snr_db, settings' keywords)."""
    noise = np.random.default_rng(seed).standard_normal(2 * round(seconds * sample_rate), np.float32)
    samples = noise.view(np.complex64) * np.float32(np.sqrt(sample_rate / 125e3 / 2))
    for time_s, payload, snr_db, fields in frames:
        settings = phy.FrameSettings(sample_rate=sample_rate, **fields)
        is_test = isinstance(payload, int)
        symbols = (phy.encode_test_frame if is_test else phy.encode_frame)(payload, settings)
        part = samples[round(time_s * sample_rate) :]
        burst = phy.modulate_frame(symbols, settings)[: part.size]
        part[: burst.size] += burst * np.float32(10 ** (snr_db / 20))
    return samples * np.float32(0.01)


def write_sigmf(path, sample_rate, captures):
    """`path` is a .sigmf-meta file. Each capture is (samples, its metadata without the start)."""
    starts = np.cumsum([0, *(samples.size for samples, _ in captures)]).tolist()
    np.concatenate([samples for samples, _ in captures]).tofile(path.with_suffix(".sigmf-data"))
    metadata = {
        "global": {"core:version": "1.0.0", "core:datatype": "cf32_le", "core:sample_rate": sample_rate},
        "captures": [{"core:sample_start": starts[k], **fields} for k, (_, fields) in enumerate(captures)],
        "annotations": [],
    }
    path.write_text(json.dumps(metadata))


def records(result, kind="frame"):
    """The records of this kind that a command printed as JSON Lines."""
    assert result.returncode == 0, result.stderr
    parsed = (checked_record(json.loads(line)) for line in result.stdout.splitlines())
    return [record for record in parsed if record["kind"] == kind]
