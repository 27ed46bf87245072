"""The LoRa frame: its settings, its code, its waveform, and test frames."""
