# A model's own chart, which gets the ishap sidecar from ishap's chart.
# Run "helm dependency update" here before you install it.
apiVersion: v2
name: price
version: 1.0.0
dependencies:
  - {name: ishap, version: 0.4.0, repository: file://../../helm/ishap}
