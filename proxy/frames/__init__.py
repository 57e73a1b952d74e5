"""/frames/, which speaks the protocol of Grafana's JSON data source and feeds the explorer."""
