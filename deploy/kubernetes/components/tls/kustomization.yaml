# Mutual TLS on every Dask connection, from the secret daskfeas-tls: ca.crt, tls.crt and tls.key.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - {path: cluster.yaml, target: {kind: DaskCluster}}
  - {path: job.yaml, target: {kind: DaskJob}}
