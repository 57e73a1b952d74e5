"""The words that all other folders use: series, time grids, units and errors."""
