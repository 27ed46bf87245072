id: lora_lab_frame_transmitter
label: LoRa Frame Transmitter
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['5', '6', '7', '8', '9', '10', '11', '12']
-   id: bw
    label: Bandwidth (Hz)
    dtype: real
    default: '125e3'
    options: ['125e3', '250e3', '500e3']
    option_labels: [125k, 250k, 500k]
-   id: sample_rate
    label: Sample rate (S/s)
    dtype: real
    default: '1e6'
-   id: offset
    label: Channel offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if offset else 'part' }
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
    hide: ${ 'part' if test_len else 'all' }
-   id: payload
    label: Payload (bytes)
    dtype: raw
    default: None
    options: [None]
    option_labels: [From PDUs]
    hide: ${ 'part' if test_len else 'none' }
-   id: count
    label: Frames
    dtype: raw
    default: None
    options: [None]
    option_labels: [Endless]
    hide: ${ 'part' if count is None else 'none' }
-   id: gap_s
    label: Gap (s)
    dtype: real
    default: '0.01'
-   id: amplitude
    label: Amplitude
    dtype: real
    default: '1'
-   id: bursts
    label: Output
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [Tagged bursts, Unbroken stream]
-   id: length_tag
    label: Length tag
    dtype: string
    default: packet_len
    hide: ${ 'part' if bursts else 'all' }
-   id: burst_multiple
    label: Burst multiple (samples)
    dtype: int
    default: '1'
    options: ['1', '131072']
    option_labels: [Any length, 131072 (HackRF)]
    hide: ${ 'part' if burst_multiple == 1 else 'none' }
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
-   id: payload_len
    label: Payload length (bytes)
    category: Frame
    dtype: raw
    default: None
    options: [None]
    option_labels: [Any]
    hide: ${ 'part' if implicit_header else 'all' }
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
-   id: signed_sync
    label: Sync nibbles over 7
    category: Frame
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Unsigned, Signed]
    hide: ${ 'none' if signed_sync else 'part' }
-   id: literal_bw
    label: Bandwidth means
    category: Frame
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A radio's setting, Just this number]
    hide: ${ 'none' if literal_bw else 'part' }

inputs:
-   domain: message
    id: payloads
    optional: true

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 5 <= sf <= 12 }
- ${ 1e3 <= bw <= 1e7 }
- ${ 0 <= test_len <= 10000 }
- ${ 0 <= test_seed < 2**63 }
- ${ payload is None or (isinstance(payload, (bytes, bytearray)) and len(payload) <= 255) }
- ${ payload is None or test_len == 0 }
- ${ bw <= sample_rate <= 4096 * bw }
- ${ abs(offset) <= (sample_rate - bw) / 2 }
- ${ count is None or (0 <= count < 2**63 and count % 1 == 0) }
- ${ 0 <= gap_s <= 3600 }
- ${ 0 <= amplitude <= 1e6 }
- ${ len(length_tag) > 0 }
- ${ 1 <= burst_multiple <= 2**24 }
- ${ 0 <= sync_word <= 255 or (0 < sync_word <= 0xFFFF and sync_word & 0x0F0F == 0x0404) }
- ${ 1 <= cr <= 4 }
- ${ payload_len is None or payload_len in range(256) }
- ${ 6 <= preamble_len <= 65535 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.frame_transmitter(
            sf=${sf},
            bw=${bw},
            sample_rate=${sample_rate},
            offset=${offset},
            test_len=${test_len},
            test_seed=${test_seed},
            payload=${payload or None},
            count=${count or None},
            gap_s=${gap_s},
            amplitude=${amplitude},
            bursts=bool(${bursts}),
            length_tag=${length_tag},
            sync_word=${sync_word},
            cr=${cr},
            crc=bool(${crc}),
            ldro='${ldro}',
            implicit_header=bool(${implicit_header}),
            payload_len=${payload_len or None},
            preamble_len=${preamble_len},
            invert_iq=bool(${invert_iq}),
            burst_multiple=${burst_multiple},
            signed_sync=bool(${signed_sync}),
            literal_bw=bool(${literal_bw}),
        )
    callbacks:
    - set_gap_s(${gap_s})
    - set_amplitude(${amplitude})

documentation: |-
    Makes LoRa frames at a radio's sample rate, which may be any rate from the bandwidth up. Channel \
    offset moves the channel away from the tuned frequency.

    The block sends one frame for each PDU, byte vector or text symbol on its payloads port, of 0 to 255 \
    bytes. With a Payload, such as b'hello' or bytes.fromhex('cafe'), it sends that again and again. With \
    a Test frame length it sends numbered frames of uncoded symbols. Give the receiver and the Frame Error \
    Sink the same length and seed.

    Frames: the stream ends after this many. Gap: the silence after each frame, which is part of its \
    burst. Amplitude: 1 is unit power and a radio's full scale, so stay below it. Gap and Amplitude can \
    change while the graph runs, from the next frame on.

    Output: Tagged bursts carry tx_sob, tx_eob and the length tag, and nothing comes while no PDU waits. \
    Put the length tag's name in the UHD sink's TSB tag name. An Unbroken stream has no tags, and holds \
    zeros while no PDU waits. Use it before an Add block or a Soapy sink. Burst multiple lengthens each \
    gap to fill a radio's buffer, because a HackRF sends only full buffers.

    Bandwidth: a datasheet's label such as 41.7e3 means the radio's true value, unless you choose Just \
    this number. Sync word: an SX126x's 0x1424 and 0x3444 work too. Semtech's radios are reported to send \
    nibbles over 7 as signed numbers. Low data rate: Auto is on for symbols over 16 ms. Payload length: \
    with an implicit header, PDUs of another length are skipped with a warning.

file_format: 1
