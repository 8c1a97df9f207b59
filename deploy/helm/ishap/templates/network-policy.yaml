{{- if and .Values.pool.enabled .Values.pool.networkPolicy.enabled }}
{{- $policy := .Values.pool.networkPolicy }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "ishap.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "ishap.selector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- /* A rule with no peers would admit everyone, so it is left out. */}}
  ingress:
    {{- with $policy.callers }}
    - from: {{- toYaml . | nindent 8 }}
      ports:
        - {port: 7070}
        {{- if $.Values.http }}
        - {port: 7073}
        {{- end }}
    {{- end }}
    {{- with $policy.prometheus }}
    - from: {{- toYaml . | nindent 8 }}
      ports: [{port: 7071}]
    {{- end }}
  egress:
    {{- with $policy.models }}
    - to: {{- toYaml . | nindent 8 }}
    {{- end }}
    # To any address, because a node's own DNS cache is no pod that a selector could find.
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    {{- with $policy.extraEgress }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
{{- end }}
