"""Builds the files in grafana/dashboards. It needs the dev extra, and nothing imports it."""
