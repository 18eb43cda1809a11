# A cluster for backfills, for the Dask Kubernetes operator. See docs/operations.md.
# Its address in the namespace is tcp://radcal-scheduler:8786.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: radcal
spec:
  worker:
    replicas: 16
    spec:
      automountServiceAccountToken: false
      securityContext: &unprivileged
        runAsNonRoot: true
      containers:
        - name: worker
          # Built from deploy/Dockerfile, and the same as that of the Prefect worker.
          image: &image registry.example.org/radcal:0.2.0
          # The operator gives the scheduler's address in DASK_SCHEDULER_ADDRESS.
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 2GiB, --no-dashboard]
          env:
            # As local workers have them. With Dask's defaults, each record's buffer is paged in anew.
            - {name: MALLOC_TRIM_THRESHOLD_, value: "268435456"}
            - {name: MALLOC_MMAP_THRESHOLD_, value: "33554432"}
            - {name: DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED, value: "False"}
            - {name: DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL, value: "1s"}
            - {name: DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL, value: "10s"}
            - {name: DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL, value: "1s"}
          envFrom:
            # RADCAL_SOURCE_ and RADCAL_STORE_ variables. Dask workers read the source and write the store.
            - secretRef: {name: radcal-credentials, optional: true}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: *unprivileged
      containers:
        - name: scheduler
          image: *image
          # With no host, Dask would look for its address by a route to the internet.
          args: [dask, scheduler, --host, $(POD_IP), --no-dashboard]
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
          ports:
            - {name: tcp-comm, containerPort: 8786}
            - {name: http-dashboard, containerPort: 8787}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: radcal
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
