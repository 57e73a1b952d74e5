# Only a cache: it saves nothing, and the replicas go on from their own memory without it.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: clearline-redis
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: clearline-redis}
  template:
    metadata:
      labels: {app.kubernetes.io/name: clearline-redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.2-alpine
          args:
            [redis-server, --save, "", --maxmemory, 768mb, --maxmemory-policy, allkeys-lru,
             --requirepass, $(PASSWORD)]
          env:
            - name: PASSWORD
              valueFrom:
                secretKeyRef: {name: clearline-redis, key: password}
          ports:
            - {name: redis, containerPort: 6379}
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            tcpSocket: {port: redis}
          resources:
            requests: {cpu: 100m, memory: 1Gi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: clearline-redis
spec:
  selector: {app.kubernetes.io/name: clearline-redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
# Redis holds the upstream's data, without the upstream's access control.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: clearline-redis
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: clearline-redis}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: clearline}
      ports:
        - port: redis
