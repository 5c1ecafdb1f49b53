"""The phases of χ̃: the paper's chain of triplets, and the refinement that follows it."""
