id: lora_lab_demodulator
label: LoRa Demodulator
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['7', '8', '9', '10', '11', '12']
-   id: oversampling
    label: Samples a chip
    dtype: int
    default: '1'
    options: ['1', '2', '4', '8', '16']
    hide: ${ 'part' if oversampling == 1 else 'none' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    label: symbols
    dtype: short
-   domain: stream
    label: spectrum
    dtype: float
    vlen: ${ 2**sf if sf in range(7, 13) else 128 }
    optional: true

asserts:
- ${ 7 <= sf <= 12 }
- ${ 1 <= oversampling <= 16 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        lora_lab.demodulator(
            sf=${sf},
            oversampling=${oversampling},
        )

documentation: |-
    Dechirps each symbol and picks the strongest FFT bin. The stream must start on a symbol's border; \
    for a radio's samples use the frame receiver.

    spectrum: optional. For each symbol a vector of 2^SF magnitudes, where a clean peak is 1. It suits \
    the QT GUI Vector Sink.

file_format: 1
