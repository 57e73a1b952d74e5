apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [proxy.yaml, redis.yaml]
images:
  # Build deploy/Dockerfile, push it, and name it here.
  - name: clearline
    newName: clearline
    newTag: latest
# The ConfigMap's name holds a hash, so applying a changed file replaces the pods.
configMapGenerator:
  - name: clearline
    files: [clearline.yaml]
