id: lora_lab_frame_receiver
label: LoRa Frame Receiver
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['7', '8', '9', '10', '11', '12']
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
    dtype: real
    default: '0'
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
    hide: ${ 'none' if invert_iq else 'part' }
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
- ${ 7 <= sf <= 12 }
- ${ 1e3 <= bw <= 1e7 }
- ${ bw <= sample_rate <= 4096 * bw }
- ${ abs(offset) <= (sample_rate - bw) / 2 }
- ${ sync_word is None or sync_word in range(256) }
- ${ ldro in ('auto', 'on', 'off') }
- ${ invert_iq in (False, True) and implicit_header in (False, True) and crc in (False, True) }
- ${ 0 <= payload_len <= 255 }
- ${ 1 <= cr <= 4 }
- ${ 6 <= preamble_len <= 65535 }
- ${ 0 <= test_len <= 10000 }
- ${ 0 <= test_seed < 2**63 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        lora_lab.frame_receiver(
            sf=${sf},
            bw=${bw},
            sample_rate=${sample_rate},
            offset=${offset},
            sync_word=${sync_word},
            ldro=${ldro},
            invert_iq=bool(${invert_iq}),
            implicit_header=bool(${implicit_header}),
            payload_len=${payload_len},
            cr=${cr},
            crc=bool(${crc}),
            preamble_len=${preamble_len},
            test_len=${test_len},
            test_seed=${test_seed},
        )

documentation: |-
    Finds, synchronises and decodes LoRa frames. Connect it straight to the radio: it tunes, filters \
    and resamples by itself, removes the spike at 0 Hz, and needs no gain control.

    Sample rate: any from the bandwidth up. Channel offset: how far the LoRa channel's centre lies \
    above the radio's frequency. The carrier may be a further quarter of the bandwidth off.

    Low data rate: Auto is on for symbols over 16 ms. The header does not tell it, so try the other \
    setting when every CRC fails. Invert IQ: on for LoRaWAN downlinks.

    Header: an implicit one needs the payload's length, the coding rate and the CRC setting.

    Preamble: only places time_s at the frame's start. Any length from 6 up is received.

    Test frame, Test seed: the transmitter's values, to receive uncoded test frames.

    frames: a PDU for each frame, right or wrong. Its metadata has crc_ok, cr, cfo_hz, snr_db, time_s, \
    sync_word, sequence and the raw symbols. metrics: the same as a frame record, without the symbols.

file_format: 1
