id: lora_lab_modulator
label: LoRa Modulator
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

inputs:
-   domain: stream
    dtype: short

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 5 <= sf <= 12 }
- ${ 1 <= oversampling <= 16 }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.modulator(
            sf=${sf},
            oversampling=${oversampling},
        )

documentation: |-
    Turns each symbol into a phase-continuous chirp of unit power, 2^SF chips long. A symbol outside 0 \
    to 2^SF - 1 ends the graph with an error.

    Samples per chip: 1 to 16, the same in every block of the link.

file_format: 1
