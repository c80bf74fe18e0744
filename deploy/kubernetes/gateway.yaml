# Put an ingress with TLS in front, and keep /metrics from it.
apiVersion: v1
kind: Service
metadata:
  name: wattfair
spec:
  selector: {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: gateway}
  ports: [{name: http, port: 80, targetPort: http}]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wattfair-gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: gateway}
