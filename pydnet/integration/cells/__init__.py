"""The proof that needs only a range of f: mirrored pairs of nodes in cells that adapt."""
