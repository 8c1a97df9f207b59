{{- if .Values.pool.enabled }}
{{- $least := int .Values.pool.minReplicas }}
{{- $most := int .Values.pool.maxReplicas }}
{{- if gt $least $most }}
{{- fail "pool.minReplicas is above pool.maxReplicas" }}
{{- else if lt $least $most }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "ishap.metadata" . | nindent 2 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "ishap.name" . }}}
  minReplicas: {{ $least }}
  maxReplicas: {{ $most }}
  # By CPU, not by queue: a queue behind a slow model must not bring more load on that model.
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
{{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "ishap.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "ishap.selector" . | nindent 6 }}
{{- end }}
