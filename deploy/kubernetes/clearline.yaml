# ../clearline.yaml explains every setting.
upstream: http://prometheus:9090
# More databases, each at its own path, such as http://clearline:9393/eu:
# upstreams:
#   eu: {upstream: "http://prometheus-eu:9090"}
redis: redis://clearline-redis:6379/0
log_format: json
# max_transforms and max_memory follow the container's limits.
max_samples: 20000000
