apiVersion: v1
kind: Namespace
metadata:
  name: daskfeas
  labels:
    pod-security.kubernetes.io/enforce: restricted
