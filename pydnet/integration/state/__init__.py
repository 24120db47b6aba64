"""What a run keeps track of: the points that are out, those that are in, and which come next."""
