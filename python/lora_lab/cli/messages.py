"""What the commands say beside their results."""

import sys


def tell(text: str) -> None:
    """A line for the user, on standard error."""
    print(f"lora-lab: {text}", file=sys.stderr, flush=True)
