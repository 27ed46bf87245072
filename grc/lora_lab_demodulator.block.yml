id: lora_lab_demodulator
label: LoRa Demodulator
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['5', '6', '7', '8', '9', '10', '11', '12']
-   id: oversampling
    label: Samples per chip
    dtype: int
    default: '1'
    options: ['1', '2', '4', '8', '16']
    hide: ${ 'part' if oversampling == 1 else 'none' }
-   id: detector
    label: Detector
    dtype: enum
    default: noncoherent
    options: [noncoherent, coherent]
    option_labels: [Noncoherent, Coherent]
    hide: ${ 'part' if detector == 'noncoherent' else 'none' }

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
    vlen: ${ 2**sf if sf in range(5, 13) else 128 }
    optional: true

asserts:
- ${ 5 <= sf <= 12 }
- ${ 1 <= oversampling <= 16 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.demodulator(
            sf=${sf},
            oversampling=${oversampling},
            detector='${detector}',
        )

documentation: |-
    Dechirps each symbol and picks the strongest FFT bin. The stream must start on a symbol's border. \
    For a radio's samples use the frame receiver.

    Detector: Noncoherent takes the largest magnitude. Coherent takes the largest real part, so the \
    wanted signal must keep the phase that the modulator gave it.

    spectrum: optional. For each symbol it gives 2^SF values, of which a clean peak is 1. It suits the \
    QT GUI Vector Sink, and the PER sink needs it for soft decoding.

file_format: 1
