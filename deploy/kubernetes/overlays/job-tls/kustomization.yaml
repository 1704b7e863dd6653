apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: daskfeas
resources: [../job]
components: [../../components/tls]
