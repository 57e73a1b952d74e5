apiVersion: apps/v1
kind: Deployment
metadata:
  name: clearline
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: clearline}
  strategy:
    rollingUpdate: {maxUnavailable: 0}
  template:
    metadata:
      labels: {app.kubernetes.io/name: clearline}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9393"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35 # the pause before stopping, then drain_timeout
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: clearline}
      containers:
        - name: clearline
          image: clearline
          args: [serve, --config, /etc/clearline/clearline.yaml]
          env:
            - name: CLEARLINE_REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: clearline-redis, key: password}
          ports:
            - {name: http, containerPort: 9393}
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          # Not /-/ready, which fails with the upstream, and so on every replica at once.
          readinessProbe:
            httpGet: {path: /-/warm, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]} # until the Service has stopped sending requests
          resources:
            requests: {cpu: 500m, memory: 768Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/clearline, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: clearline}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: clearline
  labels: {app.kubernetes.io/name: clearline}
spec:
  selector: {app.kubernetes.io/name: clearline}
  ports:
    - {name: http, port: 9393, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: clearline
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: clearline}
