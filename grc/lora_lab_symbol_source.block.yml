id: lora_lab_symbol_source
label: LoRa Symbol Source
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['5', '6', '7', '8', '9', '10', '11', '12']
-   id: count
    label: Symbols
    dtype: raw
    default: None
    options: [None]
    option_labels: [Endless]
-   id: seed
    label: Seed
    dtype: raw
    default: None
    options: [None]
    option_labels: [New each run]
    hide: ${ 'part' if seed is None else 'none' }

outputs:
-   domain: stream
    dtype: short

asserts:
- ${ 5 <= sf <= 12 }
- ${ count is None or (0 <= count < 2**63 and count % 1 == 0) }
- ${ seed is None or (0 <= seed < 2**63 and seed % 1 == 0) }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.symbol_source(
            sf=${sf},
            count=${count or None},
            seed=${seed or None},
        )

documentation: |-
    Uniform random symbols from 0 to 2^SF - 1. Connect them to the modulator, and to the 'sent' input of \
    a sink.

    Symbols: the graph ends after this many. None is endless.

    Seed: the same whole number gives the same symbols each time the program runs.

file_format: 1
