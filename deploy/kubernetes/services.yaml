# The first Deployment holds what all share. Name your image there.
apiVersion: v1
kind: List
items:
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: wattfair-gateway
    spec:
      replicas: 2
      selector:
        matchLabels: &gateway {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: gateway}
      template:
        metadata:
          labels: *gateway
          annotations: &annotations
            prometheus.io/scrape: "true"
            prometheus.io/port: "8000"
        spec:
          automountServiceAccountToken: false
          # A Service named wattfair would otherwise set WATTFAIR_PORT to its URL.
          enableServiceLinks: false
          securityContext: &pod-security
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          volumes: &volumes
            - {name: tmp, emptyDir: {}}
            - {name: tls, secret: {secretName: wattfair-tls, optional: true}}
          containers:
            - name: gateway
              args: [serve, gateway]
              image: &image wattfair:local
              envFrom: &settings
                - configMapRef: {name: wattfair}
                - secretRef: {name: wattfair}
              ports: &ports [{name: http, containerPort: 8000}]
              startupProbe: &startup {httpGet: {path: /livez, port: http}, periodSeconds: 2, failureThreshold: 150}
              livenessProbe: &live {httpGet: {path: /livez, port: http}, timeoutSeconds: 10, failureThreshold: 6}
              readinessProbe: &ready {httpGet: {path: /healthz, port: http}, timeoutSeconds: 8}
              resources: &resources {requests: {cpu: 250m, memory: 300Mi}, limits: {memory: 2Gi}}
              securityContext: &security
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts: &mounts
                - {name: tmp, mountPath: /tmp}
                - {name: tls, mountPath: /tls, readOnly: true}
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: wattfair-clock
    spec:
      replicas: 2
      selector:
        matchLabels: &clock {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: clock}
      template:
        metadata:
          labels: *clock
          annotations: *annotations
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - name: clock
              args: [serve, clock]
              image: *image
              envFrom: *settings
              ports: *ports
              startupProbe: *startup
              livenessProbe: *live
              readinessProbe: *ready
              resources: *resources
              securityContext: *security
              volumeMounts: *mounts
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: wattfair-ingestor
    spec:
      replicas: 2
      selector:
        matchLabels: &ingestor {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: ingestor}
      template:
        metadata:
          labels: *ingestor
          annotations: *annotations
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - name: ingestor
              args: [serve, ingestor]
              image: *image
              envFrom: *settings
              ports: *ports
              startupProbe: *startup
              livenessProbe: *live
              readinessProbe: *ready
              resources: *resources
              securityContext: *security
              volumeMounts: *mounts
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: wattfair-clearing
    spec:
      replicas: 2
      selector:
        matchLabels: &clearing {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: clearing}
      template:
        metadata:
          labels: *clearing
          annotations: *annotations
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - name: clearing
              args: [serve, clearing]
              image: *image
              envFrom: *settings
              ports: *ports
              startupProbe: *startup
              livenessProbe: *live
              readinessProbe: *ready
              resources: *resources
              securityContext: *security
              volumeMounts: *mounts
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: wattfair-negotiation
    spec:
      replicas: 1
      selector:
        matchLabels: &negotiation {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: negotiation}
      template:
        metadata:
          labels: *negotiation
          annotations: *annotations
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - name: negotiation
              args: [serve, negotiation]
              image: *image
              envFrom: *settings
              ports: *ports
              startupProbe: *startup
              livenessProbe: *live
              readinessProbe: *ready
              resources: *resources
              securityContext: *security
              volumeMounts: *mounts
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: wattfair-metering
    spec:
      replicas: 2
      selector:
        matchLabels: &metering {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: metering}
      template:
        metadata:
          labels: *metering
          annotations: *annotations
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - name: metering
              args: [serve, metering]
              image: *image
              envFrom: *settings
              ports: *ports
              startupProbe: *startup
              livenessProbe: *live
              readinessProbe: *ready
              resources: *resources
              securityContext: *security
              volumeMounts: *mounts
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: wattfair-settlement
    spec:
      replicas: 2
      selector:
        matchLabels: &settlement {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: settlement}
      template:
        metadata:
          labels: *settlement
          annotations: *annotations
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - name: settlement
              args: [serve, settlement]
              image: *image
              envFrom: *settings
              ports: *ports
              startupProbe: *startup
              livenessProbe: *live
              readinessProbe: *ready
              resources: *resources
              securityContext: *security
              volumeMounts: *mounts
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: wattfair-bidder
    spec:
      replicas: 1
      selector:
        matchLabels: &bidder {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: bidder}
      template:
        metadata:
          labels: *bidder
          annotations: *annotations
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - name: bidder
              args: [serve, bidder]
              image: *image
              envFrom: *settings
              ports: *ports
              startupProbe: *startup
              livenessProbe: *live
              readinessProbe: *ready
              resources: *resources
              securityContext: *security
              volumeMounts: *mounts
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: wattfair-mailer
    spec:
      replicas: 1
      selector:
        matchLabels: &mailer {app.kubernetes.io/name: wattfair, app.kubernetes.io/component: mailer}
      template:
        metadata:
          labels: *mailer
          annotations: *annotations
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - name: mailer
              args: [serve, mailer]
              image: *image
              envFrom: *settings
              ports: *ports
              startupProbe: *startup
              livenessProbe: *live
              readinessProbe: *ready
              resources: *resources
              securityContext: *security
              volumeMounts: *mounts
