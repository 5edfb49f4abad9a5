apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tercile-artifacts
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 200Gi}
