"""Makes a copy of a dashboard that reads through Clearline.

`files` and `live` find dashboards, `model` reads either schema, and `conversion` makes the copy.
"""
