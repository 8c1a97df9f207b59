{{- define "ishap.monitoringMetadata" -}}
{{ include "ishap.metadata" . }}
{{- with .Values.monitoring.labels }}
{{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- if .Values.monitoring.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "ishap.monitoringMetadata" . | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "ishap.podLabels" . | nindent 6 }}
  podMetricsEndpoints:
    - port: ishap-metrics
      relabelings:
        - {action: replace, targetLabel: job, replacement: ishap}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "ishap.monitoringMetadata" . | nindent 2 }}
spec: {{- (.Files.Get "monitoring/alerts.yaml" | fromYaml).spec | toYaml | nindent 2 }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "ishap.name" . }}-dashboard
  labels:
    {{- include "ishap.labels" . | nindent 4 }}
    grafana_dashboard: "1"
data:
  ishap.json: {{ .Files.Get "monitoring/dashboard.json" | toJson }}
{{- end }}
