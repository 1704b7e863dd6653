#!/bin/sh
# Make ca.crt, tls.crt and tls.key for one cluster, valid for a year, in a new folder.
# Dask admits whatever the authority has signed, so the authority's key is not kept.
set -eu
[ $# -eq 1 ] || { echo "usage: $0 NEW_FOLDER" >&2; exit 2; }
umask 077
mkdir -- "$1"
cd -- "$1"
trap 'rm -f ca.key ca.srl extensions' EXIT

echo "extendedKeyUsage = serverAuth, clientAuth" >extensions
openssl genrsa -out ca.key 2048
openssl genrsa -out tls.key 2048
openssl req -x509 -new -key ca.key -subj "/CN=daskfeas authority" -days 365 -out ca.crt
openssl req -new -key tls.key -subj "/CN=daskfeas" |
    openssl x509 -req -CA ca.crt -CAkey ca.key -CAcreateserial -extfile extensions -days 365 \
        -out tls.crt
