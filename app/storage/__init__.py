"""What is written to disk and read back.

Start at `results.py`, for the saved formats. `output.py` guards the folder, and `recording.py`
streams a run to it with checkpoints.
"""
