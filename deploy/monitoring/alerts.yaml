# Without the Prometheus Operator, use what is under "spec" as a rule file.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: ishap
spec:
  groups:
    - name: ishap
      rules:
        - alert: IshapDown
          expr: up{job="ishap"} == 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: Prometheus cannot scrape ishap. A crashing sidecar makes its model's pod unready.
        - alert: IshapFailing
          expr: |
            sum by (namespace) (rate(ishap_requests_total{code=~"INTERNAL|UNKNOWN|UNAVAILABLE|DEADLINE_EXCEEDED"}[5m]))
              / sum by (namespace) (rate(ishap_requests_total[5m])) > 0.05
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: Over 5% of requests fail. The reasons are in the request log.
        - alert: IshapRefusing
          expr: |
            sum by (namespace) (rate(ishap_requests_total{code="RESOURCE_EXHAUSTED"}[5m]))
              / sum by (namespace) (rate(ishap_requests_total[5m])) > 0.1
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: Over 10% of requests are refused. Add replicas, or raise the model's caps.
        - alert: IshapModelOverloaded
          expr: |
            sum by (namespace) (rate(ishap_model_calls_total{outcome="overloaded"}[5m]))
              / sum by (namespace) (rate(ishap_model_calls_total[5m])) > 0.05
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: A model refuses or times out on over 5% of calls. Lower its caps.
        - alert: IshapModelUnreachable
          expr: ishap_models_unreachable > 0
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: A named model does not answer. The log event model_unreachable names it.
        - alert: IshapCutShort
          expr: |
            sum by (namespace) (rate(ishap_explanations_cut_short_total{cause="deadline"}[15m]))
              / sum by (namespace) (rate(ishap_explanations_total[15m])) > 0.25
          for: 30m
          labels: {severity: info}
          annotations:
            summary: Deadlines cut over a quarter of explanations short.
        - alert: IshapConfigRefused
          expr: ishap_config_last_load_successful == 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: The configuration is broken. The old one is in use, but a restart would fail.
