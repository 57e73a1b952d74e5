# `clearline demo`, which the showcase dashboard reads.
apiVersion: 1

datasources:
  - name: Clearline demo
    uid: clearline-demo
    type: prometheus
    access: proxy
    url: http://clearline-demo:9393
    jsonData:
      manageAlerts: false
