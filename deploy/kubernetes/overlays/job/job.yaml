apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: solve
spec:
  cluster:
    spec: {} # copied from base/cluster.yaml
  job:
    spec:
      # Exit status 3 is a verdict and 2 is bad input: a restart would only repeat them.
      restartPolicy: Never
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: job
          image: daskfeas
          command: [daskfeas, solve]
          args:
            - $(FOLDER)/problem
            - --output=$(FOLDER)/result.npz
            - --report=$(FOLDER)/report.html
            - --checkpoint=$(FOLDER)/checkpoint.npz
            - --wait-for-workers=$(WORKERS)
            - --timeout=600
          env:
            - {name: FOLDER, value: /data/run}
            - {name: WORKERS, value: "copied from the workers' replicas"}
          resources:
            requests: &job-size {cpu: "1", memory: 4Gi}
            limits: *job-size
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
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
