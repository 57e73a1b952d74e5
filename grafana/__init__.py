"""Grafana's formats: data frames, dashboards, provisioning and its HTTP API."""
