"""What a formula is made of, and the error for code that has none."""
