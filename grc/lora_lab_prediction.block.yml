id: lora_lab_prediction
label: LoRa Prediction
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['7', '8', '9', '10', '11', '12']
-   id: snr_db
    label: SNRs (dB)
    dtype: real_vector
    default: list(range(-18, 7))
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
    label: Samples a chip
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
    options: [ser, fer]
    option_labels: [SER, FER]
    hide: part
-   id: log10
    label: Vector as log10
    dtype: bool
    default: 'False'
    hide: part
-   id: once
    label: End after one curve
    dtype: bool
    default: 'False'
    hide: part

inputs:
-   domain: message
    id: metrics
    optional: true

outputs:
-   domain: stream
    label: curve
    dtype: float
    vlen: ${ len(snr_db) }
    optional: true
-   domain: message
    id: metrics
    optional: true

asserts:
- ${ 7 <= sf <= 12 }
- ${ 1 <= len(snr_db) <= 1000 and all(-200 <= point <= 200 for point in snr_db) }
- ${ sir_db is None or -200 <= sir_db <= 200 }
- ${ 1 <= frame_len <= 10000 }
- ${ overlap in ('full', 'random') or overlap in range(frame_len + 1) }
- ${ tau is None or 0 <= tau < 2**sf }
- ${ tau is None or model != 'aligned' or tau % 1 == 0 }
- ${ phase is None or -1e6 <= phase <= 1e6 }
- ${ 1 <= oversampling <= 16 }
- ${ method == 'exact' or sir_db is None or (tau is None and phase is None) }
- ${ method == 'exact' or sir_db is None or model == 'aligned' or (model == 'fractional' and oversampling == 1) }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        lora_lab.prediction(
            sf=${sf},
            snr_db=${snr_db},
            sir_db=${sir_db or None},
            model='${model}',
            frame_len=${frame_len},
            overlap=${overlap},
            oversampling=${oversampling},
            tau=${tau or None},
            phase=${phase or None},
            method='${method}',
            epsilon=${epsilon or None if str(method) == 'paper' else None},
            rate='${rate}',
            log10=${log10},
            once=${once},
        )
    callbacks:
    - set_sir_db(${sir_db or None})
    - set_tau(${tau or None})
    - set_phase(${phase or None})

documentation: |-
    The error rate that theory predicts, over a list of SNRs. It is recomputed in the background when the \
    link changes.

    Method: Exact evaluates the paper's full expression. Paper is its approximation, which takes neither \
    the continuous model nor a fixed τ or phase. Use one block for each.

    metrics in: connect an error sink, and the curve follows the link that it measures. The block then \
    ends when the sink does. With nothing connected it runs until the graph is stopped, unless "End \
    after one curve" is set.

    metrics out: each finished curve, as one record for each SNR.

    curve: the same as a float vector, repeated about twenty times a second. For the stock Vector Sink, whose axis \
    is linear, set "Vector as log10", and give the sink the first SNR and the step.

file_format: 1
