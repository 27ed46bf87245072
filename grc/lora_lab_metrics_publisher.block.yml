id: lora_lab_metrics_publisher
label: LoRa Metrics Publisher
category: '[LoRa Lab]'
flags: [python]

parameters:
-   id: endpoint
    label: Endpoint
    dtype: string
    default: tcp://127.0.0.1:5555
-   id: bind
    label: Mode
    dtype: enum
    default: 'True'
    options: ['True', 'False']
    option_labels: [Bind, Connect]

inputs:
-   domain: message
    id: metrics

asserts:
- ${ endpoint.startswith('ipc://') or endpoint.endswith(':*') or int(endpoint.split(':')[-1]) in range(65536) }
- ${ endpoint.startswith(('tcp://', 'ipc://')) or '/' not in endpoint }
- ${ bind == 'True' or endpoint.startswith('ipc://') or '*' not in endpoint }

templates:
    imports: from gnuradio import lora_lab
    make: |-
        ## (This line keeps Companion from adding the Python docstring to the help below.)
        lora_lab.metrics_publisher(
            endpoint=${endpoint},
            bind=${bind},
        )

documentation: |-
    Sends each record over a ZeroMQ PUB socket as two frames: its kind, then its JSON. Follow it with \
    `lora-lab monitor ENDPOINT`. A new subscriber first gets the latest record of every point, and no \
    subscriber can stall the graph.

    Endpoint: tcp://HOST:PORT or ipc://PATH. 127.0.0.1 serves this machine only. 0.0.0.0 serves every \
    machine that can reach this one, with no password.

    Mode: Bind listens at the endpoint. Connect dials a subscriber that listens there.

file_format: 1
