"""Reads a dashboard as Grafana does. The converter, the preview and /frames/ all use this.

Start at `model`. docs/architecture.md says which module holds which of Grafana's rules.
"""
