apiVersion: batch/v1
kind: Job
metadata:
  name: tercile-migrate
spec:
  backoffLimit: 10
  # A job cannot be changed, so it removes itself and the next `kubectl apply` makes it anew.
  ttlSecondsAfterFinished: 300
  template:
    metadata:
      labels: {app.kubernetes.io/name: tercile-migrate, app.kubernetes.io/component: job}
    spec:
      restartPolicy: OnFailure
      containers:
        - name: tercile
          args: [migrate]
          env:
            - name: DATABASE_PASSWORD
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: OWNER_PASSWORD}}
            - name: TERCILE_DATABASE_URL
              value: postgresql://tercile:$(DATABASE_PASSWORD)@$(DATABASE_ADDRESS)/tercile
            - name: TERCILE_ROLE_PASSWORD__GATEWAY
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: GATEWAY_PASSWORD}}
            - name: TERCILE_ROLE_PASSWORD__INGEST
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: INGEST_PASSWORD}}
            - name: TERCILE_ROLE_PASSWORD__MME
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: MME_PASSWORD}}
            - name: TERCILE_ROLE_PASSWORD__VERIFY
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: VERIFY_PASSWORD}}
            - name: TERCILE_ROLE_PASSWORD__RENDER
              valueFrom: {secretKeyRef: {name: tercile-secrets, key: RENDER_PASSWORD}}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
