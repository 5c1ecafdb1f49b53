"""Random walkers. The default ones follow a Markov chain on finite volumes, by look-up.

A leg is a pause, or a run of pulses. Its length is `D0t`, the diffusivity times the time, in µm².
A hop is one step of the chain, and a stride many hops in one look-up. A node is a volume that
remains after Kron reduction, and a place is a node or a volume in some cell of the lattice.
"""
