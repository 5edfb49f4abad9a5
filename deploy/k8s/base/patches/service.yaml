apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8000"}
    spec:
      # A worker finishes the job in hand. One that is killed all the same loses only time: another replica redoes it.
      terminationGracePeriodSeconds: 1800
      containers:
        - name: tercile
          env:
            - name: TERCILE_BROKER_URL
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: BROKER_URL}}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 3, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 30, timeoutSeconds: 20, failureThreshold: 6}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 15, timeoutSeconds: 30}
