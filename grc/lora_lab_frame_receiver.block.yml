id: lora_lab_frame_receiver
label: LoRa Frame Receiver
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: raw
    default: '7'
    options: ['5', '6', '7', '8', '9', '10', '11', '12', "'all'"]
    option_labels: ['5', '6', '7', '8', '9', '10', '11', '12', All]
-   id: bw
    label: Bandwidth (Hz)
    dtype: real
    default: '125e3'
    options: ['62.5e3', '125e3', '250e3', '500e3']
    option_labels: [62.5k, 125k, 250k, 500k]
-   id: sample_rate
    label: Sample rate (S/s)
    dtype: real
    default: '1e6'
-   id: offset
    label: Channel offset (Hz)
    dtype: raw
    default: '0'
-   id: cancel
    label: Cancel collisions
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if cancel else 'part' }
-   id: sync_word
    label: Sync word
    dtype: raw
    default: '0x12'
    options: ['0x12', '0x34', None]
    option_labels: [0x12 (private), 0x34 (LoRaWAN), Any]
-   id: ldro
    label: Low data rate
    dtype: string
    default: auto
    options: [auto, 'on', 'off']
    option_labels: [Auto, 'On', 'Off']
    hide: ${ 'part' if ldro == 'auto' else 'none' }
-   id: invert_iq
    label: Invert IQ
    dtype: bool
    default: 'False'
    hide: ${ 'none' if invert_iq and iq is None else 'part' }
-   id: iq
    label: IQ senses
    dtype: raw
    default: None
    options: [None, "'both'"]
    option_labels: [One (see Invert IQ), Both]
    hide: ${ 'part' if iq is None else 'none' }
-   id: devices
    label: Count devices
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if devices else 'part' }
-   id: implicit_header
    label: Header
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Explicit, Implicit]
    hide: ${ 'none' if implicit_header else 'part' }
-   id: payload_len
    label: Payload (bytes)
    dtype: int
    default: '16'
    hide: ${ 'none' if implicit_header else 'all' }
-   id: cr
    label: Coding rate
    dtype: int
    default: '1'
    options: ['1', '2', '3', '4']
    option_labels: [4/5, 4/6, 4/7, 4/8]
    hide: ${ 'none' if implicit_header else 'all' }
-   id: crc
    label: CRC
    dtype: bool
    default: 'True'
    hide: ${ 'none' if implicit_header else 'all' }
-   id: preamble_len
    label: Preamble (chirps)
    dtype: int
    default: '8'
    hide: part
-   id: test_len
    label: Test frame (symbols)
    dtype: int
    default: '0'
    options: ['0']
    option_labels: [Ordinary frames]
    hide: ${ 'none' if test_len else 'part' }
-   id: test_seed
    label: Test seed
    dtype: int
    default: '0'
    hide: ${ 'none' if test_len else 'all' }
-   id: literal_bw
    label: Bandwidth means
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A radio's setting, Just this number]
    hide: ${ 'none' if literal_bw else 'part' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: message
    id: frames
    optional: true
-   domain: message
    id: metrics
    optional: true

asserts:
- ${ sf == 'all' or (len(sf) > 0 and set(sf) <= set(range(5, 13)) if hasattr(sf, '__len__') else sf in range(5, 13)) }
- ${ 1e3 <= bw <= 1e7 }
- ${ bw <= sample_rate <= 4096 * bw }
- ${ not hasattr(offset, '__len__') or 1 <= len(offset) <= 64 }
- ${ max(map(abs, offset if hasattr(offset, '__len__') else [offset])) <= (sample_rate - bw) / 2 }
- ${ sync_word is None or sync_word in range(256) or (sync_word in range(0x10000) and int(sync_word) & 0x0F0F == 0x0404) }
- ${ ldro in ('auto', 'on', 'off') }
- ${ invert_iq in (False, True) and implicit_header in (False, True) and crc in (False, True) }
- ${ iq in (None, 'normal', 'inverted', 'both') }
- ${ 0 <= payload_len <= 255 }
- ${ 1 <= cr <= 4 }
- ${ 6 <= preamble_len <= 65535 }
- ${ 0 <= test_len <= 10000 }
- ${ 0 <= test_seed < 2**63 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.frame_receiver(
            sf=${sf},
            bw=${bw},
            sample_rate=${sample_rate},
            offset=${offset},
            cancel=bool(${cancel}),
            sync_word=${sync_word},
            ldro=${ldro},
            invert_iq=bool(${invert_iq}),
            iq=${iq or None},
            devices=bool(${devices}),
            implicit_header=bool(${implicit_header}),
            payload_len=${payload_len},
            cr=${cr},
            crc=bool(${crc}),
            preamble_len=${preamble_len},
            test_len=${test_len},
            test_seed=${test_seed},
            literal_bw=bool(${literal_bw}),
            signed_sync=False,
        )
    callbacks:
    - set_offset(${offset})

documentation: |-
    Finds, synchronises and decodes LoRa frames. Connect it straight to the radio. It tunes, filters \
    and resamples by itself, removes steady tones such as the spike at 0 Hz, and needs no gain control.

    Spreading factor: one from 5 to 12, a list such as [7, 9], or All. Sample rate: any from the bandwidth \
    up. Give the rate that the radio reports.

    Channel offset: how far the LoRa channel's centre lies above the radio's frequency. A list such as \
    [-200e3, 0, 200e3] receives up to 64 channels at once. It can change while the graph runs. The carrier \
    may be a further quarter of the bandwidth off.

    Cancel collisions: subtracts each decoded frame from the samples, to find weaker frames under it. \
    Frames then leave about 20 symbols later. Leave it off to measure what an ordinary receiver loses.

    Bandwidth: a datasheet's label such as 41.7e3 means the radio's true value, unless you choose Just \
    this number. Sync word: an SX126x's 0x1424 and 0x3444 work too.

    Low data rate: Auto chooses as a radio does. The header does not tell it, so the console names the \
    other setting when that fits. Invert IQ: on for LoRaWAN downlinks. IQ senses: Both hears uplinks and \
    downlinks at once.

    Count devices: after each LoRaWAN uplink, the metrics port also gives its device's loss, from the frame \
    counter. It needs no keys.

    Header: an implicit one needs the payload's length, the coding rate and the CRC setting. Preamble: \
    only places time_s at the frame's start. Any length from 6 up is received. Test frame, Test seed: the \
    transmitter's values, to receive uncoded test frames.

    The frames port gives a PDU for each frame, right or wrong. Its metadata has crc_ok, cr, cfo_hz, snr_db, \
    time_s, sync_word, sequence, sf, offset_hz, cancelled, inverted, level_dbfs and the raw symbols. If \
    the radio's tags show dropped samples, time_s includes them and the next PDU lists them in dropped_s. \
    The metrics port gives the same frames as records, without the symbols.

file_format: 1
