"""What the commands print and the pages that they write.

`tables.py` holds what the terminal and the pages share, and `pages.py` fills in `templates/`.
"""
