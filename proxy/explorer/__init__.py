"""The page at /ui/, where every view can be tried in a browser."""
