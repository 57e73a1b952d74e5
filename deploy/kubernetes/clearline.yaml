# ../clearline.yaml explains every setting.
upstream: http://prometheus:9090
redis: redis://clearline-redis:6379/0
log_format: json
# Sized to the container's limits. The default would count the node's cores.
max_transforms: 2
max_samples: 20000000
