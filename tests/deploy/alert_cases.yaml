# For `promtool test rules`. Instance "bad" has each fault from minute 10, and "good" never does.
rule_files: [../../deploy/alerts.yaml]

tests:
  - name: each fault fires its alert, for that instance alone, once it has lasted
    interval: 1m
    input_series:
      - {series: 'up{job="clearline", instance="bad"}', values: 1x9 0x30}
      - {series: 'up{job="clearline", instance="good"}', values: 1x20 0 1x20}
      - {series: 'up{job="node", instance="good"}', values: 0x40}
      - {series: 'clearline_requests_total{instance="bad", outcome="passed"}', values: 0+100x40}
      - {series: 'clearline_requests_total{instance="bad", outcome="timeout"}', values: 0x9 10+10x30}
      - {series: 'clearline_requests_total{instance="bad", outcome="busy"}', values: 0x9 1+1x30}
      - {series: 'clearline_requests_total{instance="good", outcome="passed"}', values: 0+100x40}
      - {series: 'clearline_requests_total{instance="good", outcome="timeout"}', values: 0+2x40}
      - {series: 'clearline_requests_total{instance="good", outcome="bad_request"}', values: 0+50x40}
      - {series: 'clearline_requests_total{instance="good", outcome="busy"}', values: 0x20 1x20}
      - {series: 'clearline_added_seconds_bucket{instance="bad", le="2.5"}', values: 0+10x9 90x30}
      - {series: 'clearline_added_seconds_bucket{instance="bad", le="5"}', values: 0+10x40}
      - {series: 'clearline_added_seconds_bucket{instance="bad", le="+Inf"}', values: 0+10x40}
      - {series: 'clearline_added_seconds_bucket{instance="good", le="2.5"}', values: 0+99x40}
      - {series: 'clearline_added_seconds_bucket{instance="good", le="5"}', values: 0+100x40}
      - {series: 'clearline_added_seconds_bucket{instance="good", le="+Inf"}', values: 0+100x40}
      - {series: 'clearline_fallbacks_total{instance="bad"}', values: 0x9 1+1x30}
      - {series: 'clearline_fallbacks_total{instance="good"}', values: 3x40}
      - {series: 'clearline_redis_errors_total{instance="bad"}', values: 0x9 1+1x30}
      - {series: 'clearline_redis_errors_total{instance="good"}', values: 0x25 1x15}
      - {series: 'clearline_config_reloads_total{instance="bad", result="failed"}', values: 0x20 1x20}
      - {series: 'clearline_config_reloads_total{instance="good", result="ok"}', values: 0+1x40}
      - {series: 'clearline_process_open_fds{instance="bad"}', values: 10x9 900x30}
      - {series: 'clearline_process_open_fds{instance="good"}', values: 700x40}
      - {series: 'clearline_process_max_fds{instance="bad"}', values: 1024x40}
      - {series: 'clearline_process_max_fds{instance="good"}', values: 1024x40}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples: []
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="ClearlineDown", instance="bad"}', value: 1}
          - {labels: '{alertname="ClearlineFailingRequests", instance="bad"}', value: 1}
          - {labels: '{alertname="ClearlineOverloaded", instance="bad"}', value: 1}
          - {labels: '{alertname="ClearlineSlow", instance="bad"}', value: 1}
          - {labels: '{alertname="ClearlineFallingBack", instance="bad"}', value: 1}
          - {labels: '{alertname="ClearlineRedisFailing", instance="bad"}', value: 1}
          - {labels: '{alertname="ClearlineReloadFailed", instance="bad"}', value: 1}
          - {labels: '{alertname="ClearlineOutOfDescriptors", instance="bad"}', value: 1}
      - expr: count_over_time(ALERTS{alertstate="firing", instance="good"}[40m])
        eval_time: 40m
        exp_samples: []

  - name: a target that is no longer discovered counts as down
    interval: 1m
    input_series:
      - {series: 'up{job="clearline", instance="gone"}', values: 1x5 stale}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="ClearlineDown"}', value: 1}

  - name: a quiet upstream that is down is not hidden by a busy one
    interval: 1m
    input_series:
      - {series: 'up{job="clearline", instance="one"}', values: 1x30}
      - {series: 'clearline_requests_total{upstream="eu", outcome="passed"}', values: 0+1000x30}
      - {series: 'clearline_requests_total{upstream="us", outcome="upstream_error"}', values: 0+5x30}
    promql_expr_test:
      - expr: count by (alertname, upstream) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ClearlineFailingRequests", upstream="us"}', value: 1}
