# ishap as the explainer of a KServe InferenceService. The claim "models" must hold the model.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - inference-service.yaml
configMapGenerator:
  - name: ishap
    files: [config.yaml, background.csv]
    options: {disableNameSuffixHash: true}
