# What differs between the services; patches/ holds what they share.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tercile-gateway
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: tercile-gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tercile-gateway, app.kubernetes.io/component: gateway}
    spec:
      containers:
        - name: tercile
          args: [serve, gateway, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DATABASE_PASSWORD
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: GATEWAY_PASSWORD}}
            - name: TERCILE_DATABASE_URL
              value: postgresql://tercile_gateway:$(DATABASE_PASSWORD)@$(DATABASE_ADDRESS)/tercile
            - name: TERCILE_ADMIN_KEY
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: ADMIN_KEY}}
          resources:
            requests: {cpu: "250m", memory: 512Mi}
            limits: {memory: 2Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tercile-ingest
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: tercile-ingest}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tercile-ingest, app.kubernetes.io/component: worker}
    spec:
      containers:
        - name: tercile
          args: [serve, ingest, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DATABASE_PASSWORD
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: INGEST_PASSWORD}}
            - name: TERCILE_DATABASE_URL
              value: postgresql://tercile_ingest:$(DATABASE_PASSWORD)@$(DATABASE_ADDRESS)/tercile
            - name: CDSAPI_KEY
              valueFrom: {secretKeyRef: {name: tercile-cds, key: CDSAPI_KEY, optional: true}}
            - name: ECDS_KEY
              valueFrom: {secretKeyRef: {name: tercile-cds, key: ECDS_KEY, optional: true}}
            - {name: TERCILE_PROVIDERS_FILE, value: /etc/tercile/providers.toml}
          volumeMounts:
            - {name: providers, mountPath: /etc/tercile, readOnly: true}
          resources:
            requests: {cpu: "500m", memory: 1Gi}
            limits: {memory: 8Gi}
      volumes:
        - {name: providers, configMap: {name: tercile-providers}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tercile-mme
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: tercile-mme}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tercile-mme, app.kubernetes.io/component: worker}
    spec:
      containers:
        - name: tercile
          args: [serve, mme, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DATABASE_PASSWORD
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: MME_PASSWORD}}
            - name: TERCILE_DATABASE_URL
              value: postgresql://tercile_mme:$(DATABASE_PASSWORD)@$(DATABASE_ADDRESS)/tercile
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 6Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tercile-verify
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: tercile-verify}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tercile-verify, app.kubernetes.io/component: worker}
    spec:
      containers:
        - name: tercile
          args: [serve, verify, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DATABASE_PASSWORD
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: VERIFY_PASSWORD}}
            - name: TERCILE_DATABASE_URL
              value: postgresql://tercile_verify:$(DATABASE_PASSWORD)@$(DATABASE_ADDRESS)/tercile
          resources:
            requests: {cpu: "500m", memory: 1Gi}
            limits: {memory: 4Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tercile-render
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: tercile-render}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tercile-render, app.kubernetes.io/component: worker}
    spec:
      containers:
        - name: tercile
          args: [serve, render, --host, 0.0.0.0, --port, "8000"]
          env:
            - name: DATABASE_PASSWORD
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: RENDER_PASSWORD}}
            - name: TERCILE_DATABASE_URL
              value: postgresql://tercile_render:$(DATABASE_PASSWORD)@$(DATABASE_ADDRESS)/tercile
          resources:
            requests: {cpu: "500m", memory: 512Mi}
            limits: {memory: 4Gi}
