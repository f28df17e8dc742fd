# A Ray cluster for KubeRay 1.6 or later. See docs/clusters.md.
# Push the image that infra/Dockerfile builds to your registry, and name it below.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: cellzoo
spec:
  rayVersion: 2.61.0
  # The operator makes the token and keeps it in a Secret of the cluster's name.
  authOptions:
    mode: token
  headGroupSpec:
    serviceType: ClusterIP
    rayStartParams:
      num-cpus: "0"
    template:
      spec:
        automountServiceAccountToken: false
        securityContext: &unprivileged
          runAsNonRoot: true
          runAsUser: 1000
          fsGroup: 1000
        containers:
          - name: head
            image: cellzoo:0.1.0
            envFrom: &s3-keys
              - secretRef:
                  name: cellzoo-s3
            resources:
              requests: {cpu: "2", memory: 8Gi}
              limits: {cpu: "2", memory: 8Gi}
            volumeMounts:
              - {name: workspace, mountPath: /workspace}
        volumes:
          - name: workspace
            persistentVolumeClaim:
              claimName: cellzoo-workspace
  workerGroupSpecs:
    - groupName: cpu
      # A fixed size: KubeRay's autoscaler would need the head to hold a Kubernetes token.
      replicas: &workers 2
      minReplicas: *workers
      maxReplicas: *workers
      rayStartParams: {}
      template:
        spec:
          automountServiceAccountToken: false
          securityContext: *unprivileged
          containers:
            - name: worker
              image: cellzoo:0.1.0
              envFrom: *s3-keys
              resources:
                requests: {cpu: "4", memory: 8Gi}
                limits: {cpu: "4", memory: 8Gi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: cellzoo-workspace
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
---
# Only the cluster's own pods and the operator may connect. Users come by `kubectl port-forward`.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: cellzoo
spec:
  podSelector:
    matchLabels:
      ray.io/cluster: cellzoo
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              ray.io/cluster: cellzoo
        - namespaceSelector: {}
          podSelector:
            matchLabels:
              app.kubernetes.io/component: kuberay-operator
