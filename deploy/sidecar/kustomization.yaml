# Adds ishap as a native sidecar (Kubernetes 1.29 or later) to every Deployment that has the label
# ishap/sidecar: "true". It reads config.yaml from the ConfigMap "ishap".
#
# It brings no NetworkPolicy, because a policy covers the whole pod. One that admitted only ishap's
# ports would cut the model off, and one that admitted all others would undo your own policies.
# Write one for the model's pod, as deploy/examples do.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: container.yaml
    target:
      kind: Deployment
      labelSelector: ishap/sidecar=true
