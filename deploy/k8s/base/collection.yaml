apiVersion: batch/v1
kind: CronJob
metadata:
  name: tercile-collect
spec:
  schedule: 17 3 * * 0
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      template:
        metadata:
          labels: {app.kubernetes.io/name: tercile-collect, app.kubernetes.io/component: job}
        spec:
          restartPolicy: OnFailure
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
          volumes:
            - {name: tmp, emptyDir: {}}
          containers:
            - name: tercile
              image: tercile
              args: [collect]
              envFrom:
                - configMapRef: {name: tercile-settings}
                - secretRef: {name: tercile-store, optional: true}
              env:
                - name: DATABASE_PASSWORD
                  valueFrom: {secretKeyRef: {name: tercile-secrets, key: OWNER_PASSWORD}}
                - name: TERCILE_DATABASE_URL
                  value: postgresql://tercile:$(DATABASE_PASSWORD)@$(DATABASE_ADDRESS)/tercile
              securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
              volumeMounts:
                - {name: tmp, mountPath: /tmp}
              resources:
                requests: {cpu: 100m, memory: 256Mi}
                limits: {memory: 1Gi}
