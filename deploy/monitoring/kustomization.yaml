# For the Prometheus Operator and Grafana's dashboard sidecar. Apply it once per namespace.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - pod-monitor.yaml
  - ../helm/ishap/monitoring
labels:
  # kube-prometheus-stack ignores monitors and rules unless this is the name of its Helm release.
  - pairs: {release: kube-prometheus-stack}
