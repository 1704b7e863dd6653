apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: daskfeas
spec:
  cluster: daskfeas
  minimum: 1
  maximum: 8
