"""Pick and arrange the series of a fleet: outliers, related series, boxes and cells."""
