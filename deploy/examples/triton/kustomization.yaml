# Triton with the ishap sidecar. The claim "models" must hold the model "price".
# Give the Triton image the name that it has in your registry.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - model.yaml
  - network-policy.yaml
  - scaling.yaml
components:
  - ../../sidecar
configMapGenerator:
  - name: ishap
    files: [config.yaml, background.csv]
    # ishap reloads its configuration, so a change need not restart the model.
    options: {disableNameSuffixHash: true}
images:
  # Where you pushed the image that the Dockerfile builds.
  - {name: ishap, newName: ishap, newTag: 0.4.0}
