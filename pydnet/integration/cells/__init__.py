"""The proof from ranges: cells that adapt, a range for each, and a bound that holds at any stop."""
