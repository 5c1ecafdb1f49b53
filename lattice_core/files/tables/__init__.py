"""The table of S2 and S3, as labs write it. `table.py` is the way in."""
