"""The settings beside every tab."""
