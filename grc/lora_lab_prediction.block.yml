id: lora_lab_prediction
label: LoRa Prediction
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
    default: '[]'
    options: ['[]']
    option_labels: [Follow the SF]
-   id: sir_db
    label: SIR (dB)
    dtype: raw
    default: '3'
    options: [None]
    option_labels: [No interferer]
    hide: ${ 'part' if sir_db is None else 'none' }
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
    hide: ${ 'all' if payload_len is not None else 'part' if frame_len == 1 else 'none' }
-   id: overlap
    label: Overlap (symbols)
    dtype: raw
    default: "'full'"
    options: ["'full'", "'random'"]
    option_labels: [Full, Random]
    hide: ${ 'part' if overlap == 'full' else 'none' }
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
-   id: oversampling
    label: Samples per chip
    dtype: int
    default: '1'
    options: ['1', '2', '4', '8', '16']
    hide: ${ 'part' if oversampling == 1 else 'none' }
-   id: method
    label: Method
    dtype: enum
    default: exact
    options: [exact, paper]
    option_labels: [Exact, Paper]
-   id: epsilon
    label: Step ε (chips)
    dtype: raw
    default: None
    options: [None]
    option_labels: [Default]
    hide: ${ 'part' if method == 'paper' else 'all' }
-   id: rate
    label: Vector holds
    dtype: enum
    default: ser
    options: [ser, fer, per]
    option_labels: [SER, FER, PER]
    hide: part
-   id: log10
    label: Vector as log10
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: once
    label: End after one curve
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: payload_len
    label: Payload (bytes)
    category: Packets
    dtype: raw
    default: None
    options: [None]
    option_labels: [Uncoded symbols]
    hide: ${ 'part' if payload_len is None else 'none' }
-   id: cr
    label: Coding rate
    category: Packets
    dtype: raw
    default: '1'
    options: ['1', '2', '3', '4']
    option_labels: [4/5, 4/6, 4/7, 4/8]
    hide: ${ 'all' if payload_len is None else 'none' }
-   id: decoding
    label: Decoding
    category: Packets
    dtype: enum
    default: hard
    options: [hard, soft]
    option_labels: [Hard, Soft]
    hide: ${ 'all' if payload_len is None else 'none' }
-   id: ldro
    label: Low data rate
    category: Packets
    dtype: enum
    default: auto
    options: [auto, 'on', 'off']
    option_labels: [Auto, 'On', 'Off']
    hide: ${ 'all' if payload_len is None else 'part' }
-   id: crc
    label: Payload CRC
    category: Packets
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'all' if payload_len is None else 'part' }
-   id: implicit_header
    label: Implicit header
    category: Packets
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'all' if payload_len is None else 'part' }
-   id: receiver
    label: Receiver
    category: Packets
    dtype: enum
    default: ideal
    options: [ideal, real, cancelling]
    option_labels: [Ideal, Real, Cancelling]
    hide: ${ 'all' if payload_len is None else 'part' }
-   id: interferer_sf
    label: Interferer's SF
    category: Channel
    dtype: raw
    default: None
    options: [None, '5', '6', '7', '8', '9', '10', '11', '12']
    option_labels: [The same, '5', '6', '7', '8', '9', '10', '11', '12']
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
    default: '0'
    options: ['0', "'random'"]
    option_labels: ['0', Random]
    hide: ${ 'part' if interferer_cfo == 0 else 'none' }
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
-   id: detector
    label: Detector
    category: Channel
    dtype: enum
    default: noncoherent
    options: [noncoherent, coherent]
    option_labels: [Noncoherent, Coherent]
    hide: ${ 'part' if detector == 'noncoherent' else 'none' }

inputs:
-   domain: message
    id: metrics
    optional: true

outputs:
-   domain: stream
    label: curve
    dtype: float
    vlen: ${ len(snr_db) or 25 }
    optional: true
-   domain: message
    id: metrics
    optional: true

asserts:
- ${ 5 <= sf <= 12 }
- ${ len(snr_db) <= 1000 and all(-200 <= point <= 200 for point in snr_db) }
- ${ sir_db is None or -200 <= sir_db <= 200 }
- ${ payload_len is not None or 1 <= frame_len <= 10000 }
- ${ overlap in ('full', 'random') or overlap in range(1 + (frame_len if payload_len is None else 10000)) }
- ${ tau is None or 0 <= tau < 2**(interferer_sf or sf) }
- ${ tau is None or model != 'aligned' or tau % 1 == 0 }
- ${ phase is None or -1e6 <= phase <= 1e6 }
- ${ 1 <= oversampling <= 16 }
- ${ method == 'exact' or sir_db is None or (tau is None and phase is None) }
- ${ method == 'exact' or sir_db is None or model == 'aligned' or (model == 'fractional' and oversampling == 1) }
- ${ payload_len is None or payload_len in range(256) }
- ${ payload_len is None or cr in (1, 2, 3, 4, '4/5', '4/6', '4/7', '4/8') }
- ${ payload_len is not None or rate != 'per' or not once }
- ${ interferer_sf is None or interferer_sf in range(5, 13) }
- ${ 1 <= interferers <= 16 }
- ${ interferer_cfo == 'random' or -65536 <= interferer_cfo <= 65536 }
- ${ fading != 'rice' or -60 <= rice_k_db <= 60 }
- ${ method == 'exact' or (payload_len is None and fading == 'none' and detector == 'noncoherent') }
- ${ method == 'exact' or sir_db is None or (interferer_sf in (None, sf) and interferers == 1 and interferer_cfo == 0) }
- ${ payload_len is None or receiver == 'ideal' or (detector == 'noncoherent' and model != 'aligned') }
- ${ payload_len is None or receiver == 'ideal' or (tau is None and phase is None and overlap in ('full', 'random')) }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        <% coded = payload_len() is not None %>\
        lora_lab.prediction(
            sf=${sf},
            snr_db=${snr_db if len(snr_db()) else None},
            sir_db=${sir_db or None},
            model='${model}',
            frame_len=${1 if coded else frame_len},
            overlap=${overlap},
            oversampling=${oversampling},
            tau=${tau or None},
            phase=${phase or None},
            method='${method}',
            epsilon=${epsilon or None if str(method) == 'paper' else None},
            rate='${rate}',
            log10=${log10},
            once=${once},
            payload_len=${payload_len or None},
            cr=${cr if coded else 1},
            ldro='${ldro if coded else 'auto'}',
            crc=${crc if coded else True},
            implicit_header=${implicit_header if coded else False},
            decoding='${decoding if coded else 'hard'}',
            interferer_sf=${interferer_sf or None},
            interferers=${interferers},
            interferer_cfo=${interferer_cfo},
            fading='${fading}',
            rice_k_db=${rice_k_db if str(fading) == 'rice' else None},
            detector='${detector}',
            receiver='${receiver if coded else 'ideal'}',
        )
    callbacks:
    - set_sir_db(${sir_db or None})
    - set_tau(${tau or None})
    - set_phase(${phase or None})
    # Quoted names, as Companion would take a bare keyword for a variable of that name.
    - |-
        set_link(**{"sf": ${sf}})
    - |-
        set_link(**{"payload_len": ${payload_len or None}})
    - |-
        set_link(**{"cr": ${1 if payload_len() is None else cr}})
    - |-
        set_link(**{"interferer_sf": ${interferer_sf or None}})
    - |-
        set_link(**{"interferers": ${interferers}})
    - |-
        set_link(**{"interferer_cfo": ${interferer_cfo}})
    - |-
        set_link(**{"rice_k_db": ${rice_k_db if str(fading) == 'rice' else None}})

documentation: |-
    The error rates that theory predicts, over a list of SNRs. Another process computes them again \
    whenever the link changes. A first estimate comes at once, and the refined curve replaces it.

    SNRs: a list such as list(range(-12, 1)). "Follow the SF" takes 25 SNRs round the fall of the curve.

    Method: Exact evaluates the full model. Paper is the paper's approximation. It covers uncoded symbols \
    with one interferer of the same SF, and neither the continuous model nor a fixed τ or phase. Use one \
    block for each method.

    Packets: set a payload to get the packet error rate (PER) as well.

    metrics in: connect an error sink, and the curve follows the link that it measures, whatever is set \
    here. A graph that the theory does not cover gets no curve. The block ends when the sink does. With \
    nothing connected it runs until the graph is stopped, unless "End after one curve" is set.

    metrics out: each curve, as one record for each SNR. The records of a first estimate have "quick" set.

    curve: the same as a float vector, repeated ten times a second. For the stock Vector Sink, whose axis \
    is linear, set "Vector as log10", and give the sink the first SNR and the step.

file_format: 1
