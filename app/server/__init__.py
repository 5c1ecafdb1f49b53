"""Serving the page to many visitors."""
