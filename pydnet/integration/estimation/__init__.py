"""From the sums of independent replicates to an estimate and its estimated error."""
