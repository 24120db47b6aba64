"""The folder of the C header."""

import os


def get_include() -> str:
    """Return the folder that holds pydnet.h, for a compiler's include path."""
    return os.path.dirname(os.path.abspath(__file__))
