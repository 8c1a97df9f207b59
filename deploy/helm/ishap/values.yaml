image:
  # Where you pushed the image that the Dockerfile builds.
  repository: ishap
  # The chart's version, if this is empty.
  tag: ""
  pullSecrets: []

# The named models, exactly as under "models" in a configuration file. For example:
#   price:
#     endpoint: price:8001
#     background: {file: background.csv}
#     caps: {max_calls: 2}
models: {}
# Text files beside that configuration, by name. Give each with --set-file, as in
#   --set-file 'backgrounds.background\.csv=rows.csv'
backgrounds: {}
# The name of a ConfigMap that holds config.yaml and the backgrounds, in place of the two above.
existingConfigMap: ""

# The names of existing Secrets. The key KEY of NAME is the file /etc/ishap-secrets/NAME/KEY, which
# a model's token_file, header_files and tls can name.
secrets: []
callers:
  # A Secret whose key "token" holds the tokens that callers must send, one to a line.
  tokenSecret: ""
  # A Secret with tls.crt and tls.key, for gRPC and HTTP.
  tlsSecret: ""
  # Callers must show a certificate that is signed by that Secret's ca.crt.
  requireCertificate: false

# Also serve the JSON API, on port 7073.
http: false
# Requests may bring endpoints that match these patterns. Without any, only named models are served.
allowEndpoints: []
extraArgs: []
env: []
envFrom: []
extraVolumes: []
extraVolumeMounts: []

pool:
  # Switch this off if a model's chart needs only the sidecar.
  enabled: true
  # Caps hold per replica, so a model may see its caps times maxReplicas.
  minReplicas: 2
  maxReplicas: 6
  # Threads and the memory for requests follow the limits.
  resources:
    requests: {cpu: 500m, memory: 1Gi}
    limits: {cpu: "2", memory: 1Gi}
  podLabels: {}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  serviceAccount:
    # An existing account. If this is empty and there are annotations, the chart makes an account.
    name: ""
    annotations: {}
  networkPolicy:
    enabled: true
    # Each of these three is a list of NetworkPolicy peers. An empty list admits nobody.
    callers:
      - podSelector:
          matchLabels: {ishap/caller: "true"}
    prometheus:
      - namespaceSelector:
          matchLabels: {kubernetes.io/metadata.name: monitoring}
    models:
      - podSelector:
          matchLabels: {ishap/model: "true"}
    # Further egress rules, such as [{ports: [{port: 443}]}] for a hosted model.
    extraEgress: []

sidecar:
  resources:
    requests: {cpu: 100m, memory: 512Mi}
    limits: {cpu: "1", memory: 512Mi}

monitoring:
  # A PodMonitor and alert rules for the Prometheus Operator, and a dashboard for Grafana's sidecar.
  enabled: false
  labels:
    # kube-prometheus-stack ignores monitors and rules unless this is the name of its Helm release.
    release: kube-prometheus-stack
