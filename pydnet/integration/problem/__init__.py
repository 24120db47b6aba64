"""What the user asks for: the options, the goal, and what is estimated."""
