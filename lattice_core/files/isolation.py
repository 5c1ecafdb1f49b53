"""Reading a file in a process of its own.

The compiled readers of MATLAB's and HDF5's files can crash or hang on a damaged one, which would
take a server and all its visitors with it.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from ..checks import InputError
from .streams import MB

Result = TypeVar("Result")

_LEAST_SECONDS, _BYTES_PER_SECOND = 30, 5 * MB
# The package is entered without its `__init__`, which would import all of it.
_PROGRAM = """
import io, pickle, sys, types
given, answer, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
sys.path[:], folder = pickle.load(given)
package = sys.modules["lattice_core"] = types.ModuleType("lattice_core")
package.__path__ = [folder]
from lattice_core.checks import InputError
read, content, what, limit = pickle.load(given)
try:
    result = read(io.BytesIO(content), what, limit)
except InputError as refusal:
    result = refusal
pickle.dump(result, answer, protocol=5)
"""


def isolated(
    read: Callable[[BinaryIO, str, int], Result], stream: BinaryIO, what: str, limit: int
) -> Result:
    """`read(stream, what, limit)`, or an `InputError` if that does not come to an end."""
    stream.seek(0)
    place = pickle.dumps((sys.path, str(Path(__file__).parents[1])))
    task = place + pickle.dumps((read, stream.read(), what, limit))
    seconds = _LEAST_SECONDS + len(task) / _BYTES_PER_SECOND
    try:
        command = [sys.executable, "-P", "-c", _PROGRAM]
        done = subprocess.run(command, input=task, capture_output=True, timeout=seconds, check=True)
    except subprocess.SubprocessError as error:
        raise InputError(f"The {what} is damaged: its reader broke down. Save it again.") from error
    result: Any = pickle.loads(done.stdout)
    if isinstance(result, InputError):
        raise result
    return result
