"""From the walkers' positions to signals: the means over walkers, and their errors."""
