{{- if and .Values.existingConfigMap (or .Values.models .Values.backgrounds) }}
{{- fail "give either existingConfigMap, or models and backgrounds, but not both" }}
{{- else if not .Values.existingConfigMap }}
{{- /* ishap reloads these files, so a change restarts no pod. */}}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "ishap.metadata" . | nindent 2 }}
data:
  config.yaml: {{ dict "models" .Values.models | toYaml | toJson }}
  {{- range $name, $text := .Values.backgrounds }}
  {{ quote $name }}: {{ toJson $text }}
  {{- end }}
{{- end }}
