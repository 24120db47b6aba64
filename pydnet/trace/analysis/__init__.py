"""What can be computed of a formula: a simpler form, ranges, derivatives and series."""
