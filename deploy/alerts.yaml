# Prometheus alerts for Clearline itself. They expect its scrape job to be named "clearline".
groups:
  - name: clearline
    rules:
      - alert: ClearlineDown
        expr: up{job="clearline"} == 0 or absent(up{job="clearline"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Clearline cannot be scraped. Until it is back, use the upstream's own data source.

      - alert: ClearlineFailingRequests
        # Callers' own mistakes and hang-ups are left out.
        expr: |
          sum by (job, instance, upstream) (rate(clearline_requests_total{outcome=~"failed|upstream_error|timeout"}[5m]))
            / sum by (job, instance, upstream) (rate(clearline_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Over 5% of requests fail. Run clearline check against the upstream.

      - alert: ClearlineOverloaded
        expr: sum by (job, instance, upstream) (rate(clearline_requests_total{outcome="busy"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The queue of views keeps filling up. Add workers or replicas.

      - alert: ClearlineSlow
        expr: |
          histogram_quantile(0.95, sum by (job, instance, upstream, le) (rate(clearline_added_seconds_bucket[5m]))) > 2.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Views add over 2.5 s to one query in twenty. The slow-query log names them.

      - alert: ClearlineFallingBack
        expr: increase(clearline_fallbacks_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A view failed and raw data was sent instead. The log has the cause.

      - alert: ClearlineRedisFailing
        expr: rate(clearline_redis_errors_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Redis is slow or gone, so replicas fetch more and may choose different windows.

      - alert: ClearlineReloadFailed
        expr: increase(clearline_config_reloads_total{result="failed"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The config file is wrong, and the next start will fail. The log names the line.

      - alert: ClearlineOutOfDescriptors
        expr: clearline_process_open_fds / clearline_process_max_fds > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 80% of the file descriptors are in use. Raise the limit.
