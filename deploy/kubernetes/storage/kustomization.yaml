# Applied once, and apart from the overlays, so that deleting a job never deletes its results.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: daskfeas
resources: [namespace.yaml, volume.yaml, files.yaml]
components: [../components/image]
