id: lora_lab_interferer_source
label: LoRa Interferer
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['7', '8', '9', '10', '11', '12']
-   id: sir_db
    label: SIR (dB)
    dtype: raw
    default: '3'
    options: [None]
    option_labels: [No interferer]
-   id: model
    label: Model
    dtype: enum
    default: fractional
    options: [aligned, fractional, continuous]
    option_labels: [Aligned, Fractional, Continuous]
-   id: frame_len
    label: Frame (symbols)
    dtype: int
    default: '1'
-   id: overlap
    label: Overlap (symbols)
    dtype: raw
    default: "'full'"
    options: ["'full'", "'random'"]
    option_labels: [Full, Random]
-   id: tau
    label: Offset τ (chips)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Random]
-   id: phase
    label: Phase (rad)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Random]
    hide: ${ 'part' if phase is None else 'none' }
-   id: oversampling
    label: Samples a chip
    dtype: int
    default: '1'
    options: ['1', '2', '4', '8', '16']
    hide: ${ 'part' if oversampling == 1 else 'none' }
-   id: seed
    label: Seed
    dtype: raw
    default: None
    options: [None]
    option_labels: [New each run]
    hide: ${ 'part' if seed is None else 'none' }

inputs:
-   domain: message
    id: cmd
    optional: true

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 7 <= sf <= 12 }
- ${ sir_db is None or -200 <= sir_db <= 200 }
- ${ 1 <= frame_len <= 10000 }
- ${ overlap in ('full', 'random') or overlap in range(frame_len + 1) }
- ${ tau is None or 0 <= tau < 2**sf }
- ${ tau is None or model != 'aligned' or tau % 1 == 0 }
- ${ phase is None or -1e6 <= phase <= 1e6 }
- ${ 1 <= oversampling <= 16 }
- ${ seed is None or (0 <= seed < 2**63 and seed % 1 == 0) }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        lora_lab.interferer_source(
            sf=${sf},
            sir_db=${sir_db or None},
            model='${model}',
            frame_len=${frame_len},
            overlap=${overlap},
            tau=${tau or None},
            phase=${phase or None},
            oversampling=${oversampling},
            seed=${seed or None},
        )
    callbacks:
    - set_sir_db(${sir_db or None})
    - set_tau(${tau or None})
    - set_phase(${phase or None})

documentation: |-
    A second LoRa user with the same spreading factor. Sum it with the modulator's output in an Add \
    block.

    SIR: the wanted signal's power over this one's. None is silence.

    Model: Aligned delays by whole chips. Fractional delays by any amount, with the paper's unfolded \
    chirp. Continuous delays the folded chirp that a radio sends.

    Frame: τ and phase are drawn once for this many symbols.

    Overlap: Full hits every symbol. Random is an equally long frame that starts at a uniform offset, \
    earlier or later. A number hits that many of the frame's last symbols.

    Offset τ, from 0 to below 2^SF, and Phase: a number fixes it, and None draws it each frame.

    Seed: the same whole number gives the same samples in every run. None gives new ones.

    SIR, τ and phase can change while the graph runs, from the next frame on. cmd takes a dictionary or \
    pair with sir_db, tau, phase or stop.

file_format: 1
