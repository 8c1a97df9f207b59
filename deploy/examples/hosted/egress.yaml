apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ishap-hosted
spec:
  podSelector:
    matchLabels: {app: ishap}
  policyTypes: [Egress]
  egress:
    # The endpoint and the token service. Narrow this to your private endpoints if you have them.
    - ports: [{port: 443}]
