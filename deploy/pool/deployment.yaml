apiVersion: apps/v1
kind: Deployment
metadata:
  name: ishap
spec:
  selector:
    matchLabels: {app: ishap}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels:
        app: ishap
        ishap/explainer: "true"
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 35
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: ishap}
      containers:
        - name: ishap
          image: ishap
          args:
            - --listen=0.0.0.0:7070
            - --metrics-listen=0.0.0.0:7071
            - --health-listen=0.0.0.0:7072
            - --config=/etc/ishap/config.yaml
            - --named-models-only
            - --shutdown-grace=25
            # A gRPC client looks its target up again only when a connection ends.
            - --max-connection-age=30
          ports:
            - {name: ishap-grpc, containerPort: 7070}
            - {name: ishap-metrics, containerPort: 7071}
          readinessProbe:
            grpc: {port: 7072}
            periodSeconds: 2
          livenessProbe:
            grpc: {port: 7072, service: liveness}
            periodSeconds: 20
            timeoutSeconds: 5
          lifecycle:
            # Goes on serving until its address has left the Service.
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 1Gi}
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            - {name: config, mountPath: /etc/ishap, readOnly: true}
      volumes:
        - name: config
          configMap: {name: ishap-pool}
---
# Headless: behind a cluster IP, all of a client's calls would share one connection to one pod.
apiVersion: v1
kind: Service
metadata:
  name: ishap
spec:
  clusterIP: None
  selector: {app: ishap}
  ports:
    - {name: grpc, port: 7070, appProtocol: grpc}
