apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      labels:
        ishap/explainer: "true"
    spec:
      initContainers:
        - name: ishap
          image: ishap
          restartPolicy: Always
          args:
            - --listen=0.0.0.0:7070
            - --metrics-listen=0.0.0.0:7071
            - --health-listen=0.0.0.0:7072
            - --config=/etc/ishap/config.yaml
            - --named-models-only
            # It gets SIGTERM only after the model has exited, so there is little to wait for.
            - --shutdown-grace=2
            # Shorter than the model's preStop delay, so that callers have moved on by then.
            - --max-connection-age=10
          ports:
            - {name: ishap-grpc, containerPort: 7070}
            - {name: ishap-metrics, containerPort: 7071}
          # No readiness probe: an unready sidecar would take the model out of its Services. No
          # startup probe: the model's container would wait for it.
          livenessProbe:
            grpc: {port: 7072, service: liveness}
            periodSeconds: 20
            timeoutSeconds: 5
          # Threads and the memory for requests follow these limits.
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {cpu: "1", memory: 512Mi}
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            runAsGroup: 65532
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            # Without subPath, so that changes arrive.
            - {name: ishap-config, mountPath: /etc/ishap, readOnly: true}
      volumes:
        - name: ishap-config
          configMap: {name: ishap}
