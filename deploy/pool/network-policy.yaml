apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ishap
spec:
  podSelector:
    matchLabels: {app: ishap}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {ishap/caller: "true"}
      ports: [{port: 7070}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: 7071}]
  egress:
    - to:
        - podSelector:
            matchLabels: {ishap/model: "true"}
    # To any address, because a node's own DNS cache is no pod that a selector could find.
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
