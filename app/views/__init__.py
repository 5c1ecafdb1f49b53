"""The parts of the page: the sidebar, and one module for each tab."""
