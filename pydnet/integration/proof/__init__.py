"""From a promise about f to a proved bound on the result. A mistake here makes a bound false."""
