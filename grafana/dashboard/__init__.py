"""Reads a dashboard as Grafana does. The converter, the preview and /frames/ all use this.

Start at `model`. docs/contributing/architecture.md says where each of Grafana's rules is.
"""
