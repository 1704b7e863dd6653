# The one place that names the image. Set it to where you pushed yours.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
images:
  - name: daskfeas
    newName: registry.example.com/daskfeas
    newTag: 0.1.0
