id: lora_lab_snr_sweep
label: LoRa SNR Sweep
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: snr_db
    label: SNRs (dB)
    dtype: real_vector
    default: list(range(-12, 1, 2))
-   id: rate
    label: Rate
    dtype: enum
    default: ser
    options: [ser, fer, per]
    option_labels: [SER, FER, PER]
-   id: max_errors
    label: Errors per point
    dtype: raw
    default: '100'
    options: ['0']
    option_labels: [No limit]
-   id: max_trials
    label: Trials per point
    dtype: raw
    default: '1000000'
    options: ['0']
    option_labels: [No limit]
-   id: repeat
    label: At the end
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Stop, Repeat]

inputs:
-   domain: message
    id: metrics

outputs:
-   domain: message
    id: cmd

asserts:
- ${ 0 < len(snr_db) <= 10000 and all(-200 <= point <= 200 for point in snr_db) }
- ${ 0 <= max_errors < 2**63 and max_errors % 1 == 0 }
- ${ 0 <= max_trials < 2**63 and max_trials % 1 == 0 }
- ${ max_errors > 0 or max_trials > 0 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.snr_sweep(
            snr_db=${snr_db},
            max_errors=${max_errors},
            max_trials=${max_trials},
            rate='${rate}',
            repeat=${repeat},
        )

documentation: |-
    Steps the channel to the next SNR once a point has enough errors or enough trials, so that a whole \
    curve builds in one run. Connect one sink's metrics to it, and its cmd to the channel's. Give the \
    channel the first SNR of the list.

    Rate: SER counts symbols, FER counts frames, and PER counts the packets of a PER sink.

    At the end: Stop ends the stream. Repeat starts again with both limits doubled, so the intervals \
    keep shrinking.

    When the SIR or anything else about the link changes, the sweep starts on the new curve.

file_format: 1
