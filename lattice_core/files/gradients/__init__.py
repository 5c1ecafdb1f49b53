"""Other programs' files of gradients: Camino's schemes, FSL's b-values and free waveforms."""
