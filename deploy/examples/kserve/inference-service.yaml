apiVersion: serving.kserve.io/v1beta1
kind: InferenceService
metadata:
  name: price
spec:
  predictor:
    model:
      modelFormat: {name: sklearn}
      storageUri: pvc://models/price
  explainer:
    labels: {ishap/kserve-explainer: "true"}
    containers:
      - name: kserve-container
        image: ishap:0.4.0
        # KServe appends --model_name, --predictor_host and --http_port.
        args:
          - --config=/etc/ishap/config.yaml
          - --named-models-only
          - --predictor_protocol=v1  # leave it out for a predictor that serves gRPC
          - --metrics-listen=0.0.0.0:7071
        resources:
          requests: {cpu: 500m, memory: 512Mi}
          limits: {cpu: "1", memory: 512Mi}
        securityContext:
          runAsNonRoot: true
          readOnlyRootFilesystem: true
          allowPrivilegeEscalation: false
          capabilities: {drop: [ALL]}
          seccompProfile: {type: RuntimeDefault}
        volumeMounts:
          - {name: ishap-config, mountPath: /etc/ishap, readOnly: true}
    volumes:
      - name: ishap-config
        configMap: {name: ishap}
