# Adds ishap as a native sidecar (Kubernetes 1.29 or later) to every Deployment that has the label
# ishap/sidecar: "true". It reads config.yaml from the ConfigMap "ishap".
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: container.yaml
    target:
      kind: Deployment
      labelSelector: ishap/sidecar=true
