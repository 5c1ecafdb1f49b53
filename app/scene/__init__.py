"""What a visitor has on screen, as one value, and the forms in which it is kept."""
