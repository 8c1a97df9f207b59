{{- if .Values.pool.enabled }}
{{- $pool := .Values.pool }}
{{- $makesAccount := and $pool.serviceAccount.annotations (not $pool.serviceAccount.name) }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "ishap.metadata" . | nindent 2 }}
spec:
  {{- if eq (int $pool.minReplicas) (int $pool.maxReplicas) }}
  replicas: {{ $pool.minReplicas }}
  {{- end }}
  selector:
    matchLabels: {{- include "ishap.selector" . | nindent 6 }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels:
        {{- include "ishap.selector" . | nindent 8 }}
        {{- include "ishap.podLabels" . | nindent 8 }}
        {{- with $pool.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with $pool.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      automountServiceAccountToken: false
      {{- if or $makesAccount $pool.serviceAccount.name }}
      serviceAccountName: {{ $pool.serviceAccount.name | default (include "ishap.name" .) | quote }}
      {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- range $key := list "nodeSelector" "tolerations" "affinity" }}
      {{- with get $pool $key }}
      {{ $key }}: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
      terminationGracePeriodSeconds: 35
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "ishap.selector" . | nindent 14 }}
      containers:
        - {{- include "ishap.container" (dict "chart" . "grace" 25 "connectionAge" 30) | nindent 10 }}
          readinessProbe:
            grpc: {port: 7072}
            periodSeconds: 2
          lifecycle:
            # Goes on serving until its address has left the Service.
            preStop:
              exec: {command: [sleep, "5"]}
          resources: {{- toYaml $pool.resources | nindent 12 }}
      volumes: {{- include "ishap.volumes" . | nindent 8 }}
---
# Headless: behind a cluster IP, all of a client's calls would share one connection to one pod.
apiVersion: v1
kind: Service
metadata: {{- include "ishap.metadata" . | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "ishap.selector" . | nindent 4 }}
  ports:
    - {name: grpc, port: 7070, appProtocol: grpc}
    {{- if .Values.http }}
    - {name: http, port: 7073}
    {{- end }}
{{- if $makesAccount }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "ishap.metadata" . | nindent 2 }}
  annotations: {{- toYaml $pool.serviceAccount.annotations | nindent 4 }}
{{- end }}
{{- end }}
