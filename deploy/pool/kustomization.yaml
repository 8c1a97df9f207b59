# A pool of ishap replicas for models that run elsewhere in the namespace.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - scaling.yaml
  - network-policy.yaml
configMapGenerator:
  - name: ishap-pool
    files: [config.yaml, background.csv]
    options: {disableNameSuffixHash: true}
images:
  # Where you pushed the image that the Dockerfile builds.
  - {name: ishap, newName: ishap, newTag: 0.4.0}
