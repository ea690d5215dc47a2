"""The experiments of `quayline bench`: those of the paper, and those for our own targets."""
