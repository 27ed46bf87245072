id: lora_lab_fading_channel
label: LoRa Fading Channel
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['5', '6', '7', '8', '9', '10', '11', '12']
-   id: fading
    label: Fading
    dtype: enum
    default: rayleigh
    options: [none, rayleigh, rice]
    option_labels: [No fading, Rayleigh, Rice]
-   id: rice_k_db
    label: Rice K (dB)
    dtype: real
    default: '6'
    hide: ${ 'none' if fading == 'rice' else 'all' }
-   id: frame_len
    label: Frame (symbols)
    dtype: int
    default: '1'
    hide: ${ 'part' if frame_len == 1 else 'none' }
-   id: oversampling
    label: Samples per chip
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
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 5 <= sf <= 12 }
- ${ fading != 'rice' or -60 <= rice_k_db <= 60 }
- ${ 1 <= frame_len <= 10000 }
- ${ 1 <= oversampling <= 16 }
- ${ seed is None or (0 <= seed < 2**63 and seed % 1 == 0) }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.fading_channel(
            sf=${sf},
            fading='${fading}',
            rice_k_db=${rice_k_db if fading == 'rice' else None},
            frame_len=${frame_len},
            oversampling=${oversampling},
            seed=${seed or None},
        )

documentation: |-
    Flat fading of the wanted signal, with a new gain of unit mean power for each frame. Put it right \
    after the modulator. The interferer block fades its own signal, so give it the same fading.

    Rice K: the steady path's power over the scattered power.

    Frame: the symbols that share one gain, as in the interferer. Leave it at 1 in a link with a \
    packet source, and the packets are the frames.

    Seed: the same whole number gives the same gains each time the program runs.

file_format: 1
