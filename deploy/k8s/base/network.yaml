# Nothing gets in but Prometheus, and nothing gets out but DNS and what the backing servers need.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tercile
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [gateway, worker, job]}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector: {matchLabels: {tercile/monitoring: "true"}}
      ports:
        - {port: http}
  egress:
    - to:
        - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: kube-system}}
      ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    # Postgres, RabbitMQ and the object store. For servers outside the cluster, add their ipBlock here.
    - to:
        - namespaceSelector: {matchLabels: {tercile/backing: "true"}}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tercile-gateway
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: tercile-gateway}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector: {matchLabels: {tercile/ingress: "true"}}
      ports:
        - {port: http}
---
# Only ingest reaches the data providers, and only at public addresses.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: tercile-ingest
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: tercile-ingest}
  policyTypes: [Egress]
  egress:
    - to:
        - ipBlock: {cidr: 0.0.0.0/0, except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]}
      ports:
        - {port: 443}
