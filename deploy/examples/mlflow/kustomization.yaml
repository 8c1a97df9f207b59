# An MLflow model with the ishap sidecar. `mlflow models build-docker -n price-model` makes its image.
# For a FastAPI container, change the image, the probe and the URL in config.yaml.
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
images:
  # Where you pushed the image that the Dockerfile builds.
  - {name: ishap, newName: ishap, newTag: 0.4.0}
