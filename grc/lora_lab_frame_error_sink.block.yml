id: lora_lab_frame_error_sink
label: LoRa Frame Error Sink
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
-   id: test_len
    label: Test frame (symbols)
    dtype: int
    default: '50'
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
    option_labels: [Test frames]
    hide: ${ 'part' if test_len else 'none' }
-   id: period_s
    label: Period (s)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Unknown]
    hide: ${ 'part' if test_len else 'none' }
-   id: snr_bin_db
    label: SNR bin (dB)
    dtype: real
    default: '0.5'
    hide: ${ 'none' if snr_db is None else 'part' }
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
-   id: literal_bw
    label: Bandwidth means
    category: Frame
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [A radio's setting, Just this number]
    hide: ${ 'none' if literal_bw else 'part' }
-   id: snr_db
    label: Known SNR (dB)
    category: Labels
    dtype: raw
    default: None
    options: [None]
    option_labels: [Estimate it]
    hide: ${ 'part' if snr_db is None else 'none' }
-   id: sir_db
    label: SIR (dB)
    category: Labels
    dtype: raw
    default: None
    options: [None]
    option_labels: [No interferer]
    hide: ${ 'part' if sir_db is None else 'none' }
-   id: model
    label: Model
    category: Labels
    dtype: enum
    default: continuous
    options: [aligned, fractional, continuous]
    option_labels: [Aligned, Fractional, Continuous]
    hide: part
-   id: overlap
    label: Overlap (symbols)
    category: Labels
    dtype: raw
    default: "'full'"
    options: ["'full'", "'random'"]
    option_labels: [Full, Random]
    hide: part

inputs:
-   domain: message
    id: frames
-   domain: message
    id: reset
    optional: true

outputs:
-   domain: message
    id: metrics
    optional: true

asserts:
- ${ 5 <= sf <= 12 }
- ${ 1e3 <= bw <= 1e7 }
- ${ 0 <= test_len <= 10000 }
- ${ 0 <= test_seed < 2**63 }
- ${ payload is None or (isinstance(payload, (bytes, bytearray)) and len(payload) <= 255) }
- ${ (payload is None) == (test_len > 0) }
- ${ period_s is None or (payload is not None and 12.25 * 2**sf / bw <= period_s <= 86400) }
- ${ 0.1 <= snr_bin_db <= 20 }
- ${ snr_db is None or -200 <= snr_db <= 200 }
- ${ sir_db is None or -200 <= sir_db <= 200 }
- ${ overlap in ('full', 'random') or overlap in range((test_len or 10000) + 1) }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.frame_error_sink(
            sf=${sf},
            bw=${bw},
            test_len=${test_len},
            test_seed=${test_seed},
            payload=${payload or None},
            period_s=${period_s or None},
            snr_bin_db=${snr_bin_db},
            ldro='${ldro}',
            implicit_header=bool(${implicit_header}),
            snr_db=${snr_db or None},
            sir_db=${sir_db or None},
            model='${model}',
            overlap=${overlap},
            literal_bw=bool(${literal_bw}),
        )
    callbacks:
    - set_snr_db(${snr_db or None})
    - set_sir_db(${sir_db or None})

documentation: |-
    Counts the errors in a Frame Receiver's PDUs, and sends a measured record for each SNR bin. Give it \
    the receiver's settings. Each spreading factor and channel is counted apart, also where several \
    receivers feed it.

    Say what is sent: either the length and seed of test frames, or the Payload that every frame holds, \
    such as bytes.fromhex('cafe'). In b'hello {n}', the {n} stands for a number that rises by one.

    The symbol and frame error rates (SER and FER) are those of raw symbols, and cover only the frames \
    that were received. The others are frames_missed. Test frames and {n} tell of them by their numbers. For \
    any other payload, give the Period from one frame's start to the next. The records then also have the packet \
    error rate (PER), which counts wrong and missed frames. Frames that fall in samples which the \
    computer dropped are frames_dropped, and are no loss of the link.

    A frame's bin is the median SNR estimate of the nine frames around it, or its own estimate where the \
    level is not steady. So the records lag by four frames until the stream ends.

    Labels: SIR, Model and Overlap describe the bench, so that a Prediction draws the matching curve. \
    They are not measured. Known SNR puts all frames in one bin. SIR and Known SNR can follow a slider. \
    Each value keeps its own counts, and frames are left out for two seconds after a change.

    Counts add up over runs. Any message on the reset port clears them.

file_format: 1
