id: lora_lab_awgn_channel
label: LoRa AWGN Channel
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: '-6'
    options: [None]
    option_labels: [No noise]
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
-   domain: message
    id: cmd
    optional: true

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ snr_db is None or -200 <= snr_db <= 200 }
- ${ 1 <= oversampling <= 16 }
- ${ seed is None or (0 <= seed < 2**63 and seed % 1 == 0) }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.awgn_channel(
            snr_db=${snr_db or None},
            oversampling=${oversampling},
            seed=${seed or None},
        )
    callbacks:
    - set_snr_db(${snr_db or None})

documentation: |-
    Adds fresh white Gaussian noise, for a wanted signal of unit power.

    SNR: signal power over the noise power inside the LoRa bandwidth, at any number of samples per chip. \
    None adds no noise. It can change while the graph runs, and the sinks then count a new point.

    Seed: the same whole number gives the same noise samples each time the program runs. Two \
    channels in one signal need different seeds.

    cmd: a dictionary or pair with snr_db, or with stop set to True to end the stream. The SNR sweep \
    sends these.

file_format: 1
