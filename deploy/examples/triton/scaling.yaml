apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: price
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: price}
  minReplicas: 2
  maxReplicas: 4
  metrics:
    # A plain Resource metric would add the sidecar's request and use to the model's.
    - type: ContainerResource
      containerResource:
        name: cpu
        container: model
        target: {type: Utilization, averageUtilization: 70}
