# Whoever reaches a scheduler or worker can run code on it, so the cluster talks only to itself.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: daskfeas
spec:
  podSelector: &members
    matchLabels:
      dask.org/cluster-name: daskfeas
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: *members
    # Pods of this namespace that are labelled as clients, such as a notebook.
    - from:
        - podSelector:
            matchLabels: {daskfeas-client: "true"}
      ports:
        - {port: 8786, protocol: TCP}
        - {port: 8787, protocol: TCP}
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
          podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
      ports:
        - {port: 8787, protocol: TCP}
  egress:
    - to:
        - podSelector: *members
    # DNS, wherever the cluster serves it.
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
