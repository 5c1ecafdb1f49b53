"""The parts of the page that several tabs share, or that stand beside them."""
