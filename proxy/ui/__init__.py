"""The files of the two web pages: the explorer's, the preview's, and those that they share."""
