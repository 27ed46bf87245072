id: lora_lab_bench_sink
label: LoRa Bench Sink
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: device
    label: Device's name
    dtype: string
    default: ''
    hide: ${ 'none' if device else 'part' }
-   id: decoding
    label: Predict decoding
    dtype: enum
    default: auto
    options: [auto, hard, soft]
    option_labels: [By the receiver, Hard, Soft]
-   id: sent
    label: Sent file
    dtype: file_open
    default: ''
    hide: ${ 'none' if sent else 'part' }

inputs:
-   domain: message
    id: frames
-   domain: message
    id: schedule
    optional: true

outputs:
-   domain: message
    id: metrics
    optional: true

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.bench_sink(device=${device}, decoding='${decoding}', sent=${sent})

documentation: |-
    Counts which packets of a Bench Source arrive, and sends a measured record with the packet error \
    rate (PER) for each SNR and SIR. Connect metrics to a Curve Plot, and to a Prediction for the theory.

    frames takes the PDUs of a Frame Receiver. It also takes another decoder's payloads, as PDUs, byte \
    vectors or symbols. That decoder should pass on only frames whose CRC is good.

    schedule tells what is sent. Connect it to the Bench Source. If the samples come from a file that \
    `lora-lab measure --send-to` wrote, name that as the Sent file instead.

    Packets count only between two clean frames that arrived. So a receiver that goes silent, or a radio \
    that drops samples, takes packets out of the count and does not raise the rate. The console says \
    what was left out, and warns if the bench's own noise or clipping moves the SNR.

    Predict decoding: LoRa chips decode hard, and the Frame Receiver decodes soft.

file_format: 1
