"""The 3-D discretisation: finite volumes, and time steps that suit their sparse matrix."""
