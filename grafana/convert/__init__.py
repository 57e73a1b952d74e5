"""Makes a copy of a dashboard that reads through Clearline.

`files` and `live` find dashboards, and `conversion` makes the copy through an `editor`.
"""
