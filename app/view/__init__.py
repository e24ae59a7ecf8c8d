"""The live view in a browser.

`model.py` steps the levels together, `player.py` does so on a thread of its own, and `page.py`
shows the `drawing.py` of each step beside the `sliders.py`.
"""
