apiVersion: 1

datasources:
  - name: Clearline
    uid: clearline
    type: prometheus
    access: proxy
    # With no prefix, each panel's type picks its view, as converted dashboards expect.
    url: http://clearline:9393
    jsonData:
      timeInterval: 15s # the upstream's scrape interval
      # A refresh must ask for the whole range, or windows and rows would not match up.
      incrementalQuerying: false
      # Alert rules belong to the upstream's own data source.
      manageAlerts: false
