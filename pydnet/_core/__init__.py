"""Compiled kernels. They take arrays that the Python layer has checked."""

from importlib.util import find_spec
from os.path import dirname

if find_spec(f"{__name__}.vector") is None:
    raise ImportError(
        "pydnet's compiled modules are not built for this Python. Run `pip install -e .` in "
        f"{dirname(dirname(dirname(__file__)))}; if pydnet is installed already, start Python "
        "outside that folder."
    )
