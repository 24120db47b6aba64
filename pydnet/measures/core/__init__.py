"""What every distribution on a line must provide, and what is computed from that."""
