apiVersion: apps/v1
kind: Deployment
metadata:
  name: price
  labels:
    ishap/sidecar: "true"
spec:
  replicas: 2
  selector:
    matchLabels: {app: price}
  template:
    metadata:
      labels: {app: price}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: model
          image: price-model:1
          env:
            - {name: DISABLE_NGINX, value: "true"}  # it would need root
            # Without nginx, MLflow listens on port 8000, and only on loopback unless it is told this.
            - {name: UVICORN_HOST, value: 0.0.0.0}
          ports:
            - {name: http, containerPort: 8000}
          readinessProbe:
            httpGet: {path: /ping, port: 8000}
          lifecycle:
            # The model stays up while callers move away and running explanations finish.
            preStop:
              exec: {command: [sleep, "15"]}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: price
spec:
  selector: {app: price}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
# Headless, so that a gRPC client sees every pod and spreads its calls.
apiVersion: v1
kind: Service
metadata:
  name: price-explain
spec:
  clusterIP: None
  selector: {app: price}
  ports:
    - {name: grpc, port: 7070, appProtocol: grpc}
