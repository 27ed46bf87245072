id: lora_lab_fer_sink
label: LoRa FER Sink
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: frame_len
    label: Frame (symbols)
    dtype: raw
    default: None
    options: [None]
    option_labels: [As the link]
    hide: ${ 'part' if frame_len is None else 'none' }
-   id: max_errors
    label: Stop at errors
    dtype: raw
    default: '0'
    options: ['0']
    option_labels: [Never]
-   id: max_trials
    label: Stop at frames
    dtype: raw
    default: '0'
    options: ['0']
    option_labels: [Never]
-   id: report_interval_s
    label: Report interval (s)
    dtype: real
    default: '0.2'
    hide: part
-   id: labels
    label: Link fields
    dtype: raw
    default: '{}'
    hide: ${ 'none' if labels else 'part' }

inputs:
-   domain: stream
    label: sent
    dtype: short
-   domain: stream
    label: received
    dtype: short
-   domain: message
    id: reset
    optional: true

outputs:
-   domain: message
    id: metrics
    optional: true

asserts:
- ${ frame_len is None or frame_len in range(1, 10001) }
- ${ 0 <= max_errors < 2**63 and max_errors % 1 == 0 }
- ${ 0 <= max_trials < 2**63 and max_trials % 1 == 0 }
- ${ 0.01 <= report_interval_s <= 10 }
- ${ labels.keys() <= {'sf', 'snr_db', 'sir_db', 'model', 'overlap', 'oversampling', 'tau', 'phase', 'interferer_sf', 'interferers', 'interferer_cfo', 'fading', 'rice_k_db', 'detector'} }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.fer_sink(
            frame_len=${frame_len or None},
            max_errors=${max_errors},
            max_trials=${max_trials},
            report_interval_s=${report_interval_s},
            **${labels},
        )

documentation: |-
    Counts frames that hold a wrong symbol, apart for each operating point. It learns the point from \
    the LoRa blocks that feed it, so moving a slider starts a new count and leaves the old one alone.

    Frame: As the link takes the frames of the interferer, the fade or the packets, and 1 without any.

    Stop at errors, Stop at frames: the graph ends when one point has this many. Leave both at 0 when \
    an SNR sweep steers.

    Link fields: values for the records that no block upstream sets, such as {'snr_db': -6} behind a \
    stock noise source.

    metrics: cumulative counts with their 95 % intervals, at most once in each report interval. reset: \
    any message clears all counts.

file_format: 1
