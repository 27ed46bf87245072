id: lora_lab_bench_source
label: LoRa Bench Source
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['5', '6', '7', '8', '9', '10', '11', '12']
-   id: snr_db
    label: SNRs (dB)
    dtype: real_vector
    default: '[-10, -9, -8]'
-   id: sir_db
    label: SIRs (dB)
    dtype: raw
    default: None
    options: [None]
    option_labels: [No interferer]
-   id: payload_len
    label: Payload (bytes)
    dtype: int
    default: '16'
-   id: packets
    label: Packets a point
    dtype: int
    default: '200'
-   id: sample_rate
    label: Sample rate
    dtype: real
    default: '500e3'
-   id: offset
    label: Offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if offset else 'part' }
-   id: bw
    label: Bandwidth (Hz)
    dtype: real
    default: '125e3'
    options: ['125e3', '250e3', '500e3']
    option_labels: [125k, 250k, 500k]
-   id: seed
    label: Seed
    dtype: raw
    default: None
    options: [None]
    option_labels: [New each run]
    hide: ${ 'part' if seed is None else 'none' }
-   id: cr
    label: Coding rate
    category: Frame
    dtype: int
    default: '1'
    options: ['1', '2', '3', '4']
    option_labels: [4/5, 4/6, 4/7, 4/8]
-   id: ldro
    label: Low data rate
    category: Frame
    dtype: enum
    default: auto
    options: [auto, 'on', 'off']
    option_labels: [Auto, 'On', 'Off']
    hide: ${ 'part' if ldro == 'auto' else 'none' }
-   id: crc
    label: CRC
    category: Frame
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['On', 'Off']
    hide: ${ 'part' if crc else 'none' }
-   id: implicit_header
    label: Header
    category: Frame
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Explicit, Implicit]
    hide: ${ 'none' if implicit_header else 'part' }
-   id: sync_word
    label: Sync word
    category: Frame
    dtype: int
    default: '0x12'
    options: ['0x12', '0x34']
    option_labels: [0x12 (private), 0x34 (LoRaWAN)]
    hide: ${ 'part' if sync_word == 0x12 else 'none' }
-   id: preamble_len
    label: Preamble (chirps)
    category: Frame
    dtype: int
    default: '8'
    hide: ${ 'part' if preamble_len == 8 else 'none' }
-   id: invert_iq
    label: IQ
    category: Frame
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Normal, Inverted]
    hide: ${ 'none' if invert_iq else 'part' }
-   id: gap_s
    label: Gap (s)
    category: Frame
    dtype: raw
    default: None
    options: [None]
    option_labels: [20 ms or 8 symbols]
    hide: ${ 'part' if gap_s is None else 'none' }
-   id: lead_s
    label: Lead (s)
    category: Frame
    dtype: real
    default: '1'
    hide: part
-   id: tail_s
    label: Tail (s)
    category: Frame
    dtype: real
    default: '2'
    hide: part
-   id: overlap
    label: Overlap (symbols)
    category: Channel
    dtype: raw
    default: "'full'"
    options: ["'full'", "'random'"]
    option_labels: [Full, Random]
    hide: ${ 'part' if overlap == 'full' else 'none' }
-   id: interferer_sf
    label: Interferer's SF
    category: Channel
    dtype: raw
    default: None
    options: [None, '5', '6', '7', '8', '9', '10', '11', '12']
    option_labels: [As the link, '5', '6', '7', '8', '9', '10', '11', '12']
    hide: ${ 'part' if interferer_sf is None else 'none' }
-   id: interferers
    label: Interferers
    category: Channel
    dtype: int
    default: '1'
    hide: ${ 'part' if interferers == 1 else 'none' }
-   id: interferer_cfo
    label: Carrier offset (bins)
    category: Channel
    dtype: raw
    default: "'random'"
    options: ["'random'"]
    option_labels: [Random]
    hide: ${ 'part' if interferer_cfo == 'random' else 'none' }
-   id: fading
    label: Fading
    category: Channel
    dtype: enum
    default: none
    options: [none, rayleigh, rice]
    option_labels: [No fading, Rayleigh, Rice]
    hide: ${ 'part' if fading == 'none' else 'none' }
-   id: rice_k_db
    label: Rice K (dB)
    category: Channel
    dtype: real
    default: '6'
    hide: ${ 'none' if fading == 'rice' else 'all' }

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: schedule
    optional: true

asserts:
- ${ 5 <= sf <= 12 }
- ${ 0 < len(snr_db) <= 10000 and all(-200 <= level <= 200 for level in snr_db) }
- ${ sir_db is None or all(-200 <= level <= 200 for level in (sir_db if hasattr(sir_db, '__len__') and len(sir_db) else [sir_db])) }
- ${ 4 <= payload_len <= 255 }
- ${ 1 <= packets <= 10**6 // max(len(snr_db), 1) }
- ${ 1e3 <= bw <= 1e7 }
- ${ 2 * (bw + abs(offset)) <= sample_rate <= 4096 * bw }
- ${ seed is None or (0 <= seed < 2**63 and seed % 1 == 0) }
- ${ 1 <= cr <= 4 }
- ${ 0 <= sync_word <= 0xFF or (sync_word <= 0xFFFF and sync_word & 0x0F0F == 0x0404) }
- ${ 6 <= preamble_len <= 65535 }
- ${ gap_s is None or 0 <= gap_s <= 60 }
- ${ 0 <= lead_s <= 3600 and 0 <= tail_s <= 3600 }
- ${ overlap in ('full', 'random') or overlap in range(9 + max(0, -((sf - 7 - 2 * payload_len - 4 * crc + 5 * implicit_header) // max(1, sf - 2 * (ldro != 'off' and (ldro == 'on' or sf > 10))))) * (4 + cr)) }
- ${ interferer_sf is None or interferer_sf in range(5, 13) }
- ${ 1 <= interferers <= 16 }
- ${ interferer_cfo == 'random' or -65536 <= interferer_cfo <= 65536 }
- ${ fading != 'rice' or -60 <= rice_k_db <= 60 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.bench_source(
            sf=${sf},
            snr_db=${snr_db},
            sir_db=${sir_db or None},
            payload_len=${payload_len},
            packets=${packets},
            sample_rate=${sample_rate},
            offset=${offset},
            bw=${bw},
            cr=${cr},
            ldro='${ldro}',
            crc=bool(${crc}),
            implicit_header=bool(${implicit_header}),
            sync_word=${sync_word},
            preamble_len=${preamble_len},
            invert_iq=bool(${invert_iq}),
            overlap=${overlap},
            interferer_sf=${interferer_sf or None},
            interferers=${interferers},
            interferer_cfo=${interferer_cfo},
            fading='${fading}',
            rice_k_db=${rice_k_db if fading == 'rice' else None},
            gap_s=${gap_s or None},
            lead_s=${lead_s},
            tail_s=${tail_s},
            seed=${seed or None},
        )

documentation: |-
    Sends packets to a real receiver, with the fade, the interferer and the noise already in the \
    samples. So the SNR and the SIR are exact, and a cable with a fixed attenuator is enough. These are \
    the samples of `lora-lab measure`. They do not clip, and the stream ends after the last frame.

    Connect schedule to a Bench Sink, which counts what arrives.

    SNRs and SIRs: each pair is a point, and the points take turns. SIRs is one number or a list. After \
    every four packets comes a clean frame with no noise, which proves that the bench works.

    Sample rate: the rate at which the radio really runs. Offset is the channel's frequency less the \
    radio's. The noise fills the whole sample rate, which must be at least twice the bandwidth and twice \
    the offset together.

    Payload: letters and digits that tell the frame's number. A run of over 1,400 frames needs 5 bytes.

    Gap is the least time between frames. For the Lead, a clean frame is repeated while the radios \
    settle. The Tail is silence that pushes the last frames out of a radio's buffers.

    The interferer sends bare symbols over the packet's data symbols, so no receiver can lock on to it.

file_format: 1
