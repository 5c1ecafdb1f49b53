"""The page's tabs, in one folder for each group of `navigation.py`."""
