"""From χ̃ at the peaks to a sharp 0/1 structure. `sharp.py` is the way in."""
