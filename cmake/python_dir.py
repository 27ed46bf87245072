"""Prints where, relative to a prefix, this interpreter looks for modules."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [Path(folder) for folder in site.getsitepackages() if Path(folder).is_relative_to(prefix / "lib")]
usual = f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
print(searched[0].relative_to(prefix) if searched else usual)
