- op: add
  path: /spec/worker/spec/volumes/-
  value: &secret
    name: tls
    secret: {secretName: daskfeas-tls, defaultMode: 288} # 0440
- op: add
  path: /spec/worker/spec/containers/0/volumeMounts/-
  value: &mount {name: tls, mountPath: /tls, readOnly: true}
- {op: add, path: /spec/worker/spec/containers/0/args/-, value: --tls-ca-file=/tls/ca.crt}
- {op: add, path: /spec/worker/spec/containers/0/args/-, value: --tls-cert=/tls/tls.crt}
- {op: add, path: /spec/worker/spec/containers/0/args/-, value: --tls-key=/tls/tls.key}
# The operator would give a tcp:// address.
- op: add
  path: /spec/worker/spec/containers/0/env/-
  value:
    name: CLUSTER
    valueFrom:
      fieldRef: {fieldPath: "metadata.labels['dask.org/cluster-name']"}
- op: add
  path: /spec/worker/spec/containers/0/env/-
  value: {name: DASK_SCHEDULER_ADDRESS, value: "tls://$(CLUSTER)-scheduler:8786"}

- {op: add, path: /spec/scheduler/spec/volumes/-, value: *secret}
- {op: add, path: /spec/scheduler/spec/containers/0/volumeMounts/-, value: *mount}
- {op: add, path: /spec/scheduler/spec/containers/0/args/-, value: --tls-ca-file=/tls/ca.crt}
- {op: add, path: /spec/scheduler/spec/containers/0/args/-, value: --tls-cert=/tls/tls.crt}
- {op: add, path: /spec/scheduler/spec/containers/0/args/-, value: --tls-key=/tls/tls.key}
- {op: add, path: /spec/scheduler/spec/containers/0/args/-, value: --protocol=tls}
