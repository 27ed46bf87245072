id: lora_lab_traffic_source
label: LoRa Traffic Source
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: path
    label: Trace file
    dtype: file_open
    default: ''
    hide: ${ 'none' if path else 'part' }
-   id: rows
    label: Frames
    dtype: raw
    default: '[(0.01, 7, 0, -110, 16), (0.03, 8, 0, -115, 16)]'
    hide: ${ 'all' if path else 'none' }
-   id: sample_rate
    label: Sample rate (S/s)
    dtype: real
    default: '1e6'
-   id: bw
    label: Bandwidth (Hz)
    dtype: real
    default: '125e3'
    options: ['125e3', '250e3', '500e3']
    option_labels: [125k, 250k, 500k]
-   id: offset
    label: Channel offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if offset else 'part' }
-   id: channel
    label: Channel
    dtype: raw
    default: None
    options: [None]
    option_labels: [All]
    hide: ${ 'part' if channel is None else 'none' }
-   id: channel_spacing_hz
    label: Channel spacing (Hz)
    dtype: raw
    default: None
    options: [None]
    option_labels: [1.6 bandwidths]
    hide: ${ 'part' if channel_spacing_hz is None else 'none' }
-   id: noise_figure_db
    label: Noise figure (dB)
    dtype: raw
    default: '6'
    options: ['6', None]
    option_labels: ['6', No noise]
-   id: full_scale_dbm
    label: Full scale (dBm)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Just above the peak]
    hide: ${ 'part' if full_scale_dbm is None else 'none' }
-   id: clock_ppm
    label: Crystal error (ppm)
    dtype: real
    default: '10'
    hide: part
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: seed
    label: Seed
    dtype: raw
    default: None
    options: [None]
    option_labels: [New each run]
    hide: ${ 'part' if seed is None else 'none' }
-   id: sync_word
    label: Sync word
    category: Frame
    dtype: int
    default: '0x12'
    options: ['0x12', '0x34']
    option_labels: [0x12 (private), 0x34 (LoRaWAN)]
    hide: part
-   id: cr
    label: Coding rate
    category: Frame
    dtype: int
    default: '1'
    options: ['1', '2', '3', '4']
    option_labels: [4/5, 4/6, 4/7, 4/8]
    hide: part
-   id: crc
    label: CRC
    category: Frame
    dtype: bool
    default: 'True'
    hide: part
-   id: ldro
    label: Low data rate
    category: Frame
    dtype: enum
    default: auto
    options: [auto, 'on', 'off']
    option_labels: [Auto, 'On', 'Off']
    hide: ${ 'part' if ldro == 'auto' else 'none' }
-   id: implicit_header
    label: Header
    category: Frame
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Explicit, Implicit]
    hide: ${ 'none' if implicit_header else 'part' }
-   id: preamble_len
    label: Preamble (chirps)
    category: Frame
    dtype: int
    default: '8'
    hide: part
-   id: invert_iq
    label: Invert IQ
    category: Frame
    dtype: bool
    default: 'False'
    hide: ${ 'none' if invert_iq else 'part' }

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ bool(path) or (hasattr(rows, '__len__') and not isinstance(rows, str) and len(rows) > 0) }
- ${ 1e3 <= bw <= 1e7 }
- ${ bw <= sample_rate <= 4096 * bw }
- ${ abs(offset) <= (sample_rate - bw) / 2 }
- ${ channel is None or channel in ([row[2] for row in rows] if isinstance(rows, list) and not path else range(1000)) }
- ${ channel_spacing_hz is None or 0 <= channel_spacing_hz <= 1e9 }
- ${ noise_figure_db is None or 0 <= noise_figure_db <= 50 }
- ${ full_scale_dbm is None or -200 <= full_scale_dbm <= 200 }
- ${ 0 <= clock_ppm <= 1000 }
- ${ seed is None or (0 <= seed < 2**63 and seed % 1 == 0) }
- ${ 0 <= sync_word <= 255 or (0 < sync_word <= 0xFFFF and sync_word & 0x0F0F == 0x0404) }
- ${ 1 <= cr <= 4 }
- ${ 6 <= preamble_len <= 65535 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.traffic_source(
            trace=${path} or ${rows or None},
            sample_rate=${sample_rate},
            bw=${bw},
            offset=${offset},
            channel=${channel or None},
            channel_spacing_hz=${channel_spacing_hz or None},
            noise_figure_db=${noise_figure_db or None},
            full_scale_dbm=${full_scale_dbm or None},
            clock_ppm=${clock_ppm},
            repeat=bool(${repeat}),
            seed=${seed or None},
            sync_word=${sync_word},
            cr=${cr},
            crc=bool(${crc}),
            ldro='${ldro}',
            implicit_header=bool(${implicit_header}),
            preamble_len=${preamble_len},
            invert_iq=bool(${invert_iq}),
        )

documentation: |-
    Streams many LoRa frames as one receiver hears them: summed, and in thermal noise. Each frame has a \
    random payload and a crystal of its own. Add a Throttle to watch them in real time.

    Trace file: a CSV file with the columns time_s, sf, channel, power_dbm and payload_len, and a row for \
    each frame. Without a file, Frames holds such rows as a list.

    Channel: All lays the channels side by side, with the middle between the lowest and the highest at \
    Channel offset. Eight channels of 125 kHz then need 1.525 million samples a second. A number sends only \
    that channel, at Channel offset.

    Full scale is the power of a signal of amplitude 1. By default no sample exceeds 1. Crystal error: each \
    frame's error lies within this, and shifts its chips and an 868 MHz carrier. Repeat starts again after \
    the last frame, with new payloads and noise.

file_format: 1
