"""The live view in a browser: `model.py` steps the levels together, and `page.py` shows them."""
