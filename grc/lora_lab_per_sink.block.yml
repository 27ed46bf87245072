id: lora_lab_per_sink
label: LoRa PER Sink
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: decoding
    label: Decoding
    dtype: enum
    default: hard
    options: [hard, soft]
    option_labels: [Hard, Soft]
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['5', '6', '7', '8', '9', '10', '11', '12']
    hide: ${ 'part' if decoding == 'hard' else 'none' }
-   id: max_errors
    label: Stop at errors
    dtype: raw
    default: '0'
    options: ['0']
    option_labels: [Never]
-   id: max_trials
    label: Stop at packets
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
-   domain: stream
    label: spectrum
    dtype: float
    vlen: ${ 2**sf if sf in range(5, 13) else 128 }
    optional: ${ decoding == 'hard' }
-   domain: message
    id: reset
    optional: true

outputs:
-   domain: message
    id: metrics
    optional: true

asserts:
- ${ 5 <= sf <= 12 }
- ${ 0 <= max_errors < 2**63 and max_errors % 1 == 0 }
- ${ 0 <= max_trials < 2**63 and max_trials % 1 == 0 }
- ${ 0.01 <= report_interval_s <= 10 }
- ${ labels.keys() <= {'snr_db', 'sir_db', 'model', 'overlap', 'oversampling', 'tau', 'phase', 'interferer_sf', 'interferers', 'interferer_cfo', 'fading', 'rice_k_db', 'detector', 'payload_len', 'cr', 'ldro', 'crc', 'implicit_header'} }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.per_sink(
            sf=${sf},
            decoding='${decoding}',
            max_errors=${max_errors},
            max_trials=${max_trials},
            report_interval_s=${report_interval_s},
            **${labels},
        )

documentation: |-
    Decodes the packets of a packet source and counts the lost ones, apart for each operating point. \
    It learns the point from the LoRa blocks that feed it, so moving a slider starts a new count and \
    leaves the old one alone. The records hold the SER and FER before decoding too.

    Decoding: Hard decodes the received symbols, as LoRa radios do. Soft weighs all bins. For that, \
    connect the demodulator's spectrum, and set the same spreading factor.

    Stop at errors, Stop at packets: the graph ends when one point has this many. Leave both at 0 when \
    an SNR sweep steers.

    Link fields: values for the records that no block upstream sets, such as {'snr_db': -6} behind a \
    stock noise source.

    metrics: cumulative counts with their 95 % intervals, at most once in each report interval. reset: \
    any message clears all counts.

file_format: 1
