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
---
# KServe takes an explainer's first declared port for its traffic, so the metrics port stays
# undeclared there, and the address is put together here.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: ishap-kserve
spec:
  selector:
    matchLabels: {ishap/kserve-explainer: "true"}
  podMetricsEndpoints:
    - relabelings:
        - {action: keep, sourceLabels: [__meta_kubernetes_pod_container_name], regex: kserve-container}
        - {action: replace, sourceLabels: [__meta_kubernetes_pod_ip], regex: "([0-9.]+)", targetLabel: __address__, replacement: "$1:7071"}
        - {action: replace, sourceLabels: [__meta_kubernetes_pod_ip], regex: "(.*:.*)", targetLabel: __address__, replacement: "[$1]:7071"}
        - {action: replace, targetLabel: job, replacement: ishap}
