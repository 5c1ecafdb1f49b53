"""The tabs on the paper's theory."""
