apiVersion: apps/v1
kind: Deployment
metadata:
  name: price
  labels:
    ishap/sidecar: "true"
spec:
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
          image: tritonserver:25.01-py3
          command: [tritonserver, --model-repository=/models]
          ports:
            - {name: grpc, containerPort: 8001}
          readinessProbe:
            httpGet: {path: /v2/health/ready, port: 8000}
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
          volumeMounts:
            - {name: models, mountPath: /models, readOnly: true}
      volumes:
        - name: models
          persistentVolumeClaim: {claimName: models, readOnly: true}
---
apiVersion: v1
kind: Service
metadata:
  name: price
spec:
  selector: {app: price}
  ports:
    - {name: grpc, port: 8001, appProtocol: grpc}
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
