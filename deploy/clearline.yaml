# Every setting of Clearline: clearline serve --config clearline.yaml
# A setting shown as it is has its default value. One behind "# " is unset, and shows an example.
# Each is also a variable, such as CLEARLINE_CACHE_SIZE. A flag beats a variable, which beats this file.

## The database

# Prometheus, or anything with its API, or InfluxDB. This or upstreams must be set.
upstream: http://localhost:9090
timeout: 2m5s # the longest wait for a reply; a query may ask for less
connect_timeout: 5s
upstream_gzip: auto # on, off, or auto: only if the upstream is not nearby

# More databases, each served under its name, as at http://clearline:9393/eu. Each has its own
# rules and its own settings whose names begin with upstream, and inherits none of those.
# upstreams:
#   eu: {upstream: "http://prometheus-eu:9090", rules: [{query: "^billing_", view: raw}]}
#   influx: {upstream: "http://influxdb:8086", upstream_gzip: "off"}

## The server

listen: 127.0.0.1:9393 # :9393 is every interface
# base_path: /clearline
workers: 1 # processes that share the port
drain_timeout: 25s # how long requests may finish after SIGTERM
allow_writes: false # true lets writes, deletes and admin calls through
explorer: true # the web page at /ui/

## Views for panels that you would rather not edit

panel_views: true # false: a panel's type alone chooses no view, and panels are only cached

# The first rule whose conditions all hold is used. SIGHUP reloads the rules.
# rules:
#   - {dashboard: rYdddlPWk, panel: 77, view: smooth window=shared}
#   - {query: "^billing_", view: raw}

## Caches

cache_scope: panels # also views (only what a view changes) or all (every range query but alerts)
cache_ignore_headers: [] # more headers that cannot change an answer, such as [X-Span-Id]
cache_size: 256MiB # fetched ranges, for each worker, split between upstreams; 0 turns it off
cache_fresh: 10m # newer data is fetched again; 1m in the fast set-up
cache_max_age: 0s # how old a reply may be; 30s in the fast set-up
cache_ttl: 30m # older data is reused for this long, so late samples appear after it
seed_cache_size: 32MiB # remembered windows, for each worker
slices_at_once: 4 # time slices of one long query that are fetched at once

# Redis shares both caches between workers and replicas. It needs the "redis" extra.
# redis: redis://localhost:6379/0
# redis_password: change-me
# redis_password_file: /run/secrets/redis_password
redis_timeout: 250ms # a request's whole wait; then it goes on without Redis

## Limits. A refusal names the one that was reached

max_request_body: 10MiB
max_query_length: 2MiB # A longer query gets no view.
max_samples: 50000000 # in a reply that gets a view
max_density_samples: 1000000000 # in a density, which is drawn in slices past max_samples
max_decompressed_size: 2GiB # of a reply that gets a view
max_grid_cells: 4000000 # in a heatmap
# Views computed at once. The number of cores, or the container's CPU limit, if left out.
# max_transforms: 2
max_queued: 512 # views that may wait; a named view beyond them gets 503
# For all views under way in a worker. Its part of half the container's memory if left out.
# max_memory: 1GiB

# The largest values that a query may give these options.
max_width: 20000
max_rows: 2000
max_columns: 11001
max_top: 1000
max_blur: 50
max_oversample: 1000

## Who may call. Give each secret directly or as a file, not both

# tls_cert_file: /etc/clearline/server.crt
# tls_key_file: /etc/clearline/server.key
# Require client certificates from this CA.
# tls_client_ca_file: /etc/clearline/clients.crt

# Require a bearer token,
# auth_token: change-me
# auth_token_file: /run/secrets/auth_token
# or basic auth.
# auth_username: grafana
# auth_password: change-me
# auth_password_file: /run/secrets/auth_password

## Credentials for the upstream

# Callers' own credentials are passed on, so most set-ups need none of these. With any of them,
# Clearline must listen on loopback or require one of the above.
# upstream_token: change-me
# upstream_token_file: /run/secrets/upstream_token
upstream_token_type: bearer # InfluxDB 2 takes token
# upstream_username: clearline
# upstream_password: change-me
# upstream_password_file: /run/secrets/upstream_password
# upstream_cert_file: /etc/clearline/client.crt
# upstream_key_file: /etc/clearline/client.key

# Trust this CA for an https upstream.
# upstream_ca_file: /etc/clearline/upstream-ca.crt

## Logs

log_format: text # or json
log_level: info # debug, info, warning or error; debug adds a line for every request
slow_query: 5s # log queries that take longer; 0 turns that off
