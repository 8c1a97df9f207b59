apiVersion: apps/v1
kind: Deployment
metadata:
  name: price
spec:
  selector:
    matchLabels: {app: price}
  template:
    metadata:
      labels:
        app: price
        {{- include "ishap.podLabels" .Subcharts.ishap | nindent 8 }}
    spec:
      initContainers: {{- include "ishap.sidecar" .Subcharts.ishap | nindent 8 }}
      volumes: {{- include "ishap.volumes" .Subcharts.ishap | nindent 8 }}
      terminationGracePeriodSeconds: 45
      containers:
        - name: model
          image: price-model:1.0.0
          lifecycle:
            # The model stays up while callers move away and running explanations finish.
            preStop:
              exec: {command: [sleep, "15"]}
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
