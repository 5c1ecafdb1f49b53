"""Whether an image can be trusted, judged from the signals. `verdict.py` is the way in."""
