"""`lattice-imaging reproduce`: the paper's figures and tables, as files and as one page."""
