id: lora_lab_interferer_source
label: LoRa Interferer
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Link's SF
    dtype: int
    default: '7'
    options: ['5', '6', '7', '8', '9', '10', '11', '12']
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
    hide: ${ 'part' if frame_len == 1 else 'none' }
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
    hide: ${ 'part' if tau is None else 'none' }
-   id: phase
    label: Phase (rad)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Random]
    hide: ${ 'part' if phase is None else 'none' }
-   id: interferer_sf
    label: Interferer's SF
    dtype: raw
    default: None
    options: [None, '5', '6', '7', '8', '9', '10', '11', '12']
    option_labels: [As the link, '5', '6', '7', '8', '9', '10', '11', '12']
    hide: ${ 'part' if interferer_sf is None else 'none' }
-   id: interferers
    label: Interferers
    dtype: int
    default: '1'
    hide: ${ 'part' if interferers == 1 else 'none' }
-   id: interferer_cfo
    label: Carrier offset (bins)
    dtype: raw
    default: '0'
    options: ["'random'"]
    option_labels: [Random]
    hide: ${ 'part' if interferer_cfo == 0 else 'none' }
-   id: fading
    label: Fading
    dtype: enum
    default: none
    options: [none, rayleigh, rice]
    option_labels: [No fading, Rayleigh, Rice]
    hide: ${ 'part' if fading == 'none' else 'none' }
-   id: rice_k_db
    label: Rice K (dB)
    dtype: real
    default: '6'
    hide: ${ 'none' if fading == 'rice' else 'all' }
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
-   domain: message
    id: cmd
    optional: true

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 5 <= sf <= 12 }
- ${ sir_db is None or -200 <= sir_db <= 200 }
- ${ 1 <= frame_len <= 10000 }
- ${ overlap in ('full', 'random') or overlap in range(frame_len + 1) }
- ${ tau is None or 0 <= tau < 2**min(interferer_sf or sf, 12) }
- ${ interferer_sf is None or interferer_sf in range(5, 13) }
- ${ 1 <= interferers <= 16 }
- ${ interferer_cfo == 'random' or -65536 <= interferer_cfo <= 65536 }
- ${ fading != 'rice' or -60 <= rice_k_db <= 60 }
- ${ tau is None or model != 'aligned' or tau % 1 == 0 }
- ${ phase is None or -1e6 <= phase <= 1e6 }
- ${ 1 <= oversampling <= 16 }
- ${ seed is None or (0 <= seed < 2**63 and seed % 1 == 0) }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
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
            interferer_sf=${interferer_sf or None},
            interferers=${interferers},
            interferer_cfo=${interferer_cfo},
            fading='${fading}',
            rice_k_db=${rice_k_db if fading == 'rice' else None},
        )
    callbacks:
    - set_sir_db(${sir_db or None})
    - set_tau(${tau or None})
    - set_phase(${phase or None})
    - set_interferer_cfo(${interferer_cfo})

documentation: |-
    Other LoRa users on the same channel. Sum their signal with the wanted one in an Add block.

    Link's SF: the wanted signal's spreading factor. Interferer's SF is that of the other users.

    SIR: the wanted signal's power over this block's. Several interferers share that power equally.

    Model: Aligned delays by whole chips. Fractional delays by any amount, with the paper's unfolded \
    chirp. Continuous delays the folded chirp that a radio sends.

    Frame: τ, the phase, the carrier offset and the fade are drawn once for this many symbols. Leave \
    it at 1 in a link with a packet source, and the packets are the frames.

    Overlap: Full hits every symbol. Random is an equally long frame that starts at a uniform offset, \
    earlier or later. A number hits that many of the frame's last symbols.

    Offset τ, within one of the interferer's symbols, and Phase: a number fixes it, and Random draws \
    it for each frame. A random carrier offset is uniform over one bin.

    Fading: each interferer fades on its own. Give the wanted signal the same fading with the fading \
    channel.

    Seed: the same whole number gives the same samples each time the program runs. Two of these blocks \
    in one signal need different seeds.

    SIR, τ, the phase and the carrier offset can change while the graph runs, from the next frame on. \
    cmd takes a dictionary or pair with sir_db, tau, phase, interferer_cfo or stop.

file_format: 1
