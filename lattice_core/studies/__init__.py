"""The paper's theory and its claims, computed for any lattice."""
