apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: daskfeas-data
spec:
  # Each worker reads its own blocks. Add a storageClassName if the default class cannot share.
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 50Gi
