id: lora_lab_packet_source
label: LoRa Packet Source
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: sf
    label: Spreading factor
    dtype: int
    default: '7'
    options: ['5', '6', '7', '8', '9', '10', '11', '12']
-   id: payload_len
    label: Payload (bytes)
    dtype: int
    default: '16'
-   id: cr
    label: Coding rate
    dtype: raw
    default: '1'
    options: ['1', '2', '3', '4']
    option_labels: [4/5, 4/6, 4/7, 4/8]
-   id: ldro
    label: Low data rate
    dtype: enum
    default: auto
    options: [auto, 'on', 'off']
    option_labels: [Auto, 'On', 'Off']
    hide: ${ 'part' if ldro == 'auto' else 'none' }
-   id: crc
    label: CRC
    dtype: enum
    default: 'True'
    options: ['True', 'False']
    option_labels: ['On', 'Off']
    hide: ${ 'part' if crc == 'True' else 'none' }
-   id: implicit_header
    label: Header
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Explicit, Implicit]
    hide: ${ 'part' if implicit_header == 'False' else 'none' }
-   id: count
    label: Packets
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

inputs:
-   domain: message
    id: cmd
    optional: true

outputs:
-   domain: stream
    dtype: short

asserts:
- ${ 5 <= sf <= 12 }
- ${ 0 <= payload_len <= 255 }
- ${ cr in (1, 2, 3, 4, '4/5', '4/6', '4/7', '4/8') }
- ${ count is None or (0 <= count < 2**63 and count % 1 == 0) }
- ${ seed is None or (0 <= seed < 2**63 and seed % 1 == 0) }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.packet_source(
            sf=${sf},
            payload_len=${payload_len},
            cr=${cr},
            ldro='${ldro}',
            crc=${crc},
            implicit_header=${implicit_header},
            count=${count or None},
            seed=${seed or None},
        )
    callbacks:
    - set_cr(${cr})

documentation: |-
    The data symbols of coded LoRa packets with random payloads, with no preamble and no gaps. Connect \
    them to the modulator, and to the 'sent' input of a PER sink.

    Coding rate: 1 to 4, or text such as '4/5'. It can change while the graph runs, from the next \
    packet on. An interferer or a fading channel whose Frame is 1 follows the packets' length.

    Low data rate: Auto turns the optimisation on at SF11 and SF12, as for a bandwidth of 125 kHz.

    Packets: the graph ends after this many.

    Seed: the same whole number gives the same payloads each time the program runs.

    cmd: a dictionary or pair with cr, or with stop set to True to end the stream.

file_format: 1
