# The pool, with an identity of its own, for a model on SageMaker. docs/hosted-models.md says what
# differs for Vertex AI, Azure ML and Databricks.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../pool
  - service-account.yaml
  - egress.yaml
configMapGenerator:
  - name: ishap-pool
    behavior: merge
    files: [config.yaml]
patches:
  - target: {kind: Deployment, name: ishap}
    patch: |
      - {op: add, path: /spec/template/spec/serviceAccountName, value: ishap}
