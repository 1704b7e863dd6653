apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: daskfeas
spec:
  worker:
    replicas: 2
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: &pod-security
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: daskfeas
          command: [dask, worker]
          args:
            - --name=$(DASK_WORKER_NAME) # the operator retires workers by this name
            - --nthreads=$(THREADS)
            - --memory-limit=$(MEMORY_BYTES)
            - --dashboard-address=:8788
            - --no-dashboard
          # Size a worker here alone: its threads and memory limit follow.
          resources:
            requests: &worker-size {cpu: "2", memory: 4Gi}
            limits: *worker-size
          env:
            - name: THREADS
              valueFrom:
                resourceFieldRef: {resource: limits.cpu}
            - name: MEMORY_BYTES
              valueFrom:
                resourceFieldRef: {resource: limits.memory}
          ports:
            - {name: http-dashboard, containerPort: 8788, protocol: TCP}
          readinessProbe: &ready
            httpGet: {path: /health, port: http-dashboard}
            periodSeconds: 5
            timeoutSeconds: 5
          # Patient, since a process that is compiling or loading blocks answers late.
          livenessProbe: &alive
            httpGet: {path: /health, port: http-dashboard}
            periodSeconds: 30
            timeoutSeconds: 20
            failureThreshold: 10
          securityContext: &container-security
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: data, mountPath: /data}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: data
          persistentVolumeClaim: {claimName: daskfeas-data}

  scheduler:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: *pod-security
      containers:
        - name: scheduler
          image: daskfeas
          command: [dask, scheduler]
          args: [--port=8786, "--dashboard-address=:8787"]
          resources:
            requests: &scheduler-size {cpu: "1", memory: 2Gi}
            limits: *scheduler-size
          env:
            # Dask's routes, less the proxy to workers, plus the API that the operator scales by.
            - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
              value: >-
                ["distributed.http.scheduler.api", "distributed.http.scheduler.prometheus",
                "distributed.http.scheduler.info", "distributed.http.scheduler.json",
                "distributed.http.health", "distributed.http.statics"]
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe: *ready
          livenessProbe: *alive
          securityContext: *container-security
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: daskfeas
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
