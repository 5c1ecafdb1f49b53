"""Bokeh figures. Each is built once and then given new data."""
