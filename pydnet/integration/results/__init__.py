"""What the user gets back, with its notes and warnings, and how it prints."""
