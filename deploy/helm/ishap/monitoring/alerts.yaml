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
            sum by (namespace, model) (rate(ishap_requests_total{code=~"INTERNAL|UNKNOWN|UNAVAILABLE|DEADLINE_EXCEEDED"}[5m]))
              / sum by (namespace, model) (rate(ishap_requests_total[5m])) > 0.05
          for: 10m
          labels: {severity: critical}
          annotations:
            summary: Over 5% of requests fail. The reasons are in the request log.
        - alert: IshapRefusing
          expr: |
            sum by (namespace, model) (rate(ishap_requests_total{code="RESOURCE_EXHAUSTED"}[5m]))
              / sum by (namespace, model) (rate(ishap_requests_total[5m])) > 0.1
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: Over 10% of requests are refused. Add replicas, or raise the model's caps.
        - alert: IshapModelOverloaded
          expr: |
            sum by (namespace, model) (rate(ishap_model_calls_total{outcome=~"overloaded|timeout"}[5m]))
              / sum by (namespace, model) (rate(ishap_model_calls_total[5m])) > 0.05
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: A model refuses or times out on over 5% of calls. Lower its caps.
        - alert: IshapModelUnreachable
          expr: ishap_model_reachable == 0
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: The model {{ $labels.model }} does not answer.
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
    - name: ishap-drift
      rules:
        # Each feature's share of the attributions in the last 3 hours, and in the same hours a day
        # before. Fewer than 200 explanations would give shares that differ by chance.
        - record: ishap:attribution_share:now
          expr: |
            sum by (namespace, model, feature) (increase(ishap_attribution_total[3h]))
              / ignoring (feature) group_left ()
                (sum by (namespace, model) (increase(ishap_attribution_total[3h])) > 0)
              and ignoring (feature)
                sum by (namespace, model) (increase(ishap_attributed_explanations_total[3h])) >= 200
        - record: ishap:attribution_share:before
          expr: ishap:attribution_share:now offset 1d
        # The share that has moved to other features: 0 if none, and 1 if all.
        - record: ishap:attribution_drift
          expr: |
            1 - sum by (namespace, model) (
              (ishap:attribution_share:now <= ishap:attribution_share:before)
                or (ishap:attribution_share:before < ishap:attribution_share:now))
        - alert: IshapAttributionDrift
          expr: ishap:attribution_drift > 0.15
          for: 30m
          labels: {severity: warning}
          annotations:
            summary: >-
              The model {{ $labels.model }} relies on other features than a day ago. It or its
              inputs have changed; the dashboard shows which shares moved.
