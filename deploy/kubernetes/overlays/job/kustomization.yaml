# One solve, on a copy of the base cluster that the operator removes afterwards.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: daskfeas
resources: [../../base, job.yaml]
components: [../../components/image]
patches:
  - target: {kind: DaskCluster}
    patch: |
      - op: add
        path: /metadata/annotations
        value: {config.kubernetes.io/local-config: "true"}
replacements:
  - source: {kind: DaskCluster, fieldPath: spec}
    targets:
      - select: {kind: DaskJob}
        fieldPaths: [spec.cluster.spec]
  - source: {kind: DaskCluster, fieldPath: spec.worker.replicas}
    targets:
      - select: {kind: DaskJob}
        fieldPaths: ["spec.job.spec.containers.0.env.[name=WORKERS].value"]
  # The operator names the cluster after the job.
  - source: {kind: DaskJob, fieldPath: metadata.name}
    targets:
      - select: {kind: DaskJob}
        fieldPaths: ["spec.cluster.spec.scheduler.service.selector.[dask.org/cluster-name]"]
      - select: {kind: NetworkPolicy}
        fieldPaths:
          - metadata.name
          - spec.podSelector.matchLabels.[dask.org/cluster-name]
          - spec.ingress.0.from.0.podSelector.matchLabels.[dask.org/cluster-name]
          - spec.egress.0.to.0.podSelector.matchLabels.[dask.org/cluster-name]
