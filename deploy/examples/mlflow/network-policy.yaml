apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: price
spec:
  podSelector:
    matchLabels: {app: price}
  # No egress: ishap reaches the model over loopback.
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {}
      ports: [{port: 8000}]
    - from:
        - podSelector:
            matchLabels: {ishap/caller: "true"}
      ports: [{port: 7070}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: 7071}]
