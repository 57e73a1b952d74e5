"""Builds the files in grafana/dashboards."""
