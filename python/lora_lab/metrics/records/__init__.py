"""The record's keys, and its forms in files and on sockets."""
