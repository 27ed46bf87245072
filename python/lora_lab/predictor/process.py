"""Starts, asks and ends the worker process."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from ..errors import LoraLabError
from .messages import Answer, Request, decoded, encoded

_PACKAGE = __name__.rsplit(".", 2)[0]
_PACKAGE_FILE = Path(__file__).absolute().parents[1] / "__init__.py"

# multiprocessing would run the user's script again, and a fork would copy the locks of a running graph.
# So a new interpreter loads this very copy of the package, by whatever route the parent found it.
_BOOTSTRAP = """
import sys
name, file, parent_id, *sys.path = sys.argv[1:]
import importlib.util
spec = importlib.util.spec_from_file_location(name, file)
sys.modules[name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[name])
importlib.import_module(name + ".predictor.worker").serve(int(parent_id))
"""
# Idle threads of these libraries spin, on the cores that the flowgraph needs.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class WorkerProcess:
    """A running worker. One thread reads `answers` to their end; any thread may call `kill`."""

    def __init__(self) -> None:
        paths = [entry for entry in sys.path if isinstance(entry, str)]
        self._was_killed = False
        try:
            self._process = subprocess.Popen(
                [sys.executable or "", "-c", _BOOTSTRAP, _PACKAGE, _PACKAGE_FILE, str(os.getpid()), *paths],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=_ONE_THREAD | dict(os.environ),
                start_new_session=True,  # Ctrl-C is for the graph, which may want to go on
            )
        except OSError as error:
            raise LoraLabError(
                f"cannot start Python ({sys.executable!r}) to compute the curve: {error.strerror}"
            ) from None
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout

    def ask(self, request: Request) -> None:
        """Returns at once. If the worker has died, `answers` says so."""
        with contextlib.suppress(OSError, ValueError):
            self._requests.write(encoded(request))
            self._requests.flush()

    def answers(self) -> Iterator[Answer]:
        """Ends after `kill`, and raises if the worker ends in any other way."""
        for line in self._answers:
            if fields := decoded(line):
                answer = Answer(**fields)
                if answer.fault:
                    raise RuntimeError(f"the prediction failed in its worker process:\n{answer.fault}")
                yield answer
        if not self._was_killed:
            raise LoraLabError(
                f"the process that computes the curve ended with status {self._process.wait()}: "
                "see that there is free memory, and run `lora-lab doctor`"
            )

    def kill(self) -> None:
        """The worker holds nothing worth saving, so it need not finish."""
        self._was_killed = True
        self._process.kill()

    def close(self) -> None:
        """Ends the worker and frees its pipes. It is for the thread that read `answers`."""
        self.kill()
        self._process.wait()
        self._answers.close()
        with contextlib.suppress(OSError):
            self._requests.close()
