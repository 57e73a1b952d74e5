apiVersion: 1

providers:
  - name: Clearline
    folder: Clearline
    type: file
    options:
      path: /etc/grafana/clearline # holds the files of grafana/dashboards
