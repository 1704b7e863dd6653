# A cluster that stays up, for interactive use.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: daskfeas
resources: [../../base]
components: [../../components/image]
