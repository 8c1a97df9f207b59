{{/* The name of the release's objects. It leaves room for a suffix within 63 characters. */}}
{{- define "ishap.name" -}}
{{- ternary .Release.Name (printf "%s-ishap" .Release.Name) (contains "ishap" .Release.Name) | trunc 53 | trimSuffix "-" -}}
{{- end }}

{{- define "ishap.labels" -}}
app.kubernetes.io/name: ishap
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "ishap.metadata" -}}
name: {{ include "ishap.name" . }}
labels: {{- include "ishap.labels" . | nindent 2 }}
{{- end }}

{{- define "ishap.selector" -}}
app: {{ include "ishap.name" . }}
{{- end }}

{{/* A pod that runs ishap needs these for the PodMonitor. */}}
{{- define "ishap.podLabels" -}}
ishap/explainer: "true"
{{- end }}

{{/* The names of all Secrets that are mounted, as a JSON list. */}}
{{- define "ishap.secrets" -}}
{{- concat .Values.secrets (list .Values.callers.tokenSecret .Values.callers.tlsSecret) | compact | uniq | toJson -}}
{{- end }}

{{/* The volumes of a pod that runs ishap. */}}
{{- define "ishap.volumes" -}}
- name: ishap-config
  configMap:
    name: {{ .Values.existingConfigMap | default (include "ishap.name" .) | quote }}
{{- range $place, $name := include "ishap.secrets" . | fromJsonArray }}
- name: ishap-secret-{{ $place }}
  secret:
    secretName: {{ $name | quote }}
{{- end }}
{{- with .Values.extraVolumes }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* An entry for a pod's initContainers that runs ishap beside the model. */}}
{{- define "ishap.sidecar" -}}
- restartPolicy: Always
  {{- /* It gets SIGTERM only after the model has exited, so there is little to wait for. Its
  connections end within the model's preStop delay, so that callers have moved on by then. */}}
  {{- include "ishap.container" (dict "chart" . "grace" 2 "connectionAge" 10) | nindent 2 }}
  resources: {{- toYaml .Values.sidecar.resources | nindent 4 }}
{{- end }}
