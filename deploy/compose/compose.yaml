# docker compose --file deploy/compose/compose.yaml up --build, then open http://localhost:3000
name: clearline

x-clearline: &clearline
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  mem_limit: 2g
  stop_grace_period: 30s
  restart: unless-stopped

services:
  clearline:
    <<: *clearline
    environment:
      CLEARLINE_UPSTREAM: http://prometheus:9090
    ports: ["127.0.0.1:9393:9393"]
    depends_on: [prometheus]

  # The sample data behind the showcase dashboard.
  clearline-demo:
    <<: *clearline
    command: [demo, --listen, "0.0.0.0:9393"]
    ports: ["127.0.0.1:9394:9393"]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  # It gets no access to the host, so it reports the host's CPU and memory but its own network.
  node-exporter:
    image: prom/node-exporter:v1.9.1
    read_only: true
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.0.2
    environment:
      # Anyone on this machine may look. To edit, sign in as admin with the password admin.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/clearline/showcase.json
    volumes:
      - ../../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../../grafana/dashboards:/etc/grafana/clearline:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [clearline, clearline-demo]
    restart: unless-stopped

volumes:
  grafana:
  prometheus:
