"""The commands of `lattice-imaging`, one to a module. Each imports what it needs when run."""
