apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: ishap
spec:
  selector:
    matchLabels: {ishap/explainer: "true"}
  podMetricsEndpoints:
    - port: ishap-metrics
      relabelings:
        - {action: replace, targetLabel: job, replacement: ishap}
