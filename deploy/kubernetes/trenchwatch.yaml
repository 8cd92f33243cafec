# Pod N runs the site files named N-*.toml, on a volume and an MQTT session of its own.
# All share one broker and one InfluxDB. docs/deploying.md has the steps and the sizing.
apiVersion: v1
kind: Service
metadata:
  name: trenchwatch
spec:
  clusterIP: None
  # A pod that has lost its broker must still show its page, which says so.
  publishNotReadyAddresses: true
  selector: { app: trenchwatch }
  ports:
    - { name: http, port: 8080 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: trenchwatch
spec:
  serviceName: trenchwatch
  # One for each N among the site files. A pod with no file cannot start.
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app: trenchwatch }
  template:
    metadata:
      labels: { app: trenchwatch }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8080" }
    spec:
      automountServiceAccountToken: false
      # Service links would arrive as TRENCHWATCH_* variables, which the command reads as options.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: trenchwatch
          image: trenchwatch:0.1.0
          command:
            - sh
            - -ec
            - |
              trenchwatch user list --json 2>/dev/null | grep -q '"admin"' ||
                echo "$ADMIN_PASSWORD" | trenchwatch user add admin --role engineer --site '*'
              exec trenchwatch run "$SITES/${POD##*-}"-*.toml --client-id "$POD" --url "https://$POD.$DOMAIN"
          env:
            - name: POD
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - { name: SITES, value: /sites }
          # ADMIN_PASSWORD, DOMAIN, TRENCHWATCH_MQTT, TRENCHWATCH_INFLUX, TRENCHWATCH_SMTP and the rest.
          envFrom:
            - secretRef: { name: trenchwatch }
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          # Not /healthz: a restart would not bring a lost broker back.
          livenessProbe:
            httpGet: { path: /metrics, port: http }
            initialDelaySeconds: 60
            periodSeconds: 30
            timeoutSeconds: 10
          resources:
            requests: { cpu: "1", memory: 600Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: sites, mountPath: /sites, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: sites
          configMap: { name: trenchwatch-sites }
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 50Gi }
