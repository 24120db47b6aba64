"""A formula as instructions, which compiled code runs in interval arithmetic on many boxes."""
