"""The release, as `pyproject.toml` has it. Saved work records it."""

__version__ = "0.1.0"
