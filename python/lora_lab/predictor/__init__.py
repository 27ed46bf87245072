"""Computes predicted curves in a process of their own, for the `prediction` block.

A thread would not do: beside a busy flowgraph it waits for the interpreter lock at every NumPy call.
`process` is the block's side, and `worker` the other. They exchange one line of JSON for each message.
"""
