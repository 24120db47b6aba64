"""Stand-ins for library functions that would turn a recorded array into plain numbers."""

from .patches import patched

__all__ = ["patched"]
