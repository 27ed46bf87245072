"""Prints what a lora_lab publisher sends, with plain pyzmq. Usage: python3 subscriber.py [ENDPOINT]"""

import json
import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555")
socket.subscribe("measured")  # or "predicted", "frame", or "" for all
while True:
    topic, body = socket.recv_multipart()
    record = json.loads(body)
    print("SNR {snr_db} dB: {symbol_errors} errors in {symbols} symbols".format_map(record), flush=True)
