apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ishap
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ishap}
  minReplicas: 2
  maxReplicas: 6
  # By CPU, not by queue: a queue behind a slow model must not bring more load on that model.
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ishap
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: ishap}
