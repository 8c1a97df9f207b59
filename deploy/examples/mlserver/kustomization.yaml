# MLServer with the ishap sidecar. The claim "models" must hold the folder "price".
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - model.yaml
  - network-policy.yaml
components:
  - ../../sidecar
configMapGenerator:
  - name: ishap
    files: [config.yaml, background.csv]
    # ishap reloads its configuration, so a change need not restart the model.
    options: {disableNameSuffixHash: true}
  - name: price-explain
    files: [explain-settings.json]
images:
  # Where you pushed the image that the Dockerfile builds.
  - {name: ishap, newName: ishap, newTag: 0.4.0}
