"""Running f on an array that writes down its formula."""
