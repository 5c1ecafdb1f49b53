"""The tabs that take a visitor's work in and out."""
