{{/* What the pool's container and the sidecar share. It takes chart, grace and connectionAge. */}}
{{- define "ishap.container" -}}
{{- $values := .chart.Values -}}
name: ishap
image: {{ printf "%s:%s" $values.image.repository ($values.image.tag | default .chart.Chart.AppVersion) | quote }}
args:
  - --listen=0.0.0.0:7070
  - --metrics-listen=0.0.0.0:7071
  - --health-listen=0.0.0.0:7072
  {{- if $values.http }}
  - --http-listen=0.0.0.0:7073
  {{- end }}
  - --config=/etc/ishap/config.yaml
  {{- range $values.allowEndpoints }}
  - {{ printf "--allow-endpoint=%s" . | quote }}
  {{- else }}
  - --named-models-only
  {{- end }}
  - --shutdown-grace={{ .grace }}
  - --max-connection-age={{ .connectionAge }}
  {{- with $values.callers.tokenSecret }}
  - --token-file=/etc/ishap-secrets/{{ . }}/token
  {{- end }}
  {{- with $values.callers.tlsSecret }}
  - --tls-cert=/etc/ishap-secrets/{{ . }}/tls.crt
  - --tls-key=/etc/ishap-secrets/{{ . }}/tls.key
  {{- end }}
  {{- if $values.callers.requireCertificate }}
  - --tls-client-ca=/etc/ishap-secrets/{{ required "callers.requireCertificate needs callers.tlsSecret" $values.callers.tlsSecret }}/ca.crt
  {{- end }}
  {{- range $values.extraArgs }}
  - {{ quote . }}
  {{- end }}
{{- with $values.env }}
env: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with $values.envFrom }}
envFrom: {{- toYaml . | nindent 2 }}
{{- end }}
ports:
  - {name: ishap-grpc, containerPort: 7070}
  - {name: ishap-metrics, containerPort: 7071}
  {{- if $values.http }}
  - {name: ishap-http, containerPort: 7073}
  {{- end }}
livenessProbe:
  grpc: {port: 7072, service: liveness}
  periodSeconds: 20
  timeoutSeconds: 5
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: {drop: [ALL]}
  seccompProfile: {type: RuntimeDefault}
volumeMounts:
  - {name: ishap-config, mountPath: /etc/ishap, readOnly: true}
  {{- range $place, $name := include "ishap.secrets" .chart | fromJsonArray }}
  - {name: ishap-secret-{{ $place }}, mountPath: /etc/ishap-secrets/{{ $name }}, readOnly: true}
  {{- end }}
  {{- with $values.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
