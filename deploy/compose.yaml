# A scheduler, two workers and one solve of $DATA/problem, on this machine:
#   DATA=$PWD/run OWNER=$(id -u):$(id -g) docker compose -f deploy/compose.yaml up --exit-code-from job
name: daskfeas

x-common: &common
  image: daskfeas
  pull_policy: never
  user: ${OWNER:?set OWNER to the uid:gid that owns DATA}
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: ["/tmp:mode=1777"]
  volumes:
    - type: bind
      source: ${DATA:?set DATA to the absolute path of a folder that holds the store 'problem'}
      target: /data
  environment:
    DASK_SCHEDULER_ADDRESS: tcp://scheduler:8786

services:
  scheduler:
    <<: *common
    command: [dask, scheduler, --port, "8786", --dashboard-address, ":8787"]
    ports: ["127.0.0.1:8787:8787"] # the dashboard alone, and to this machine alone
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen('http://127.0.0.1:8787/health')
      interval: 5s
      start_period: 60s

  worker:
    <<: *common
    command:
      - dask
      - worker
      - --nthreads=${THREADS:-1}
      - --memory-limit=${MEMORY_GIB:-4}GiB
      - --no-dashboard
    restart: unless-stopped # a worker that loses its scheduler exits with status 0
    deploy:
      replicas: ${WORKERS:-2}
      resources:
        limits:
          cpus: ${THREADS:-1}
          memory: ${MEMORY_GIB:-4}g
    depends_on:
      scheduler: {condition: service_healthy}

  job:
    <<: *common
    command:
      - daskfeas
      - solve
      - /data/problem
      - --output=/data/result.npz
      - --report=/data/report.html
      - --checkpoint=/data/checkpoint.npz
      - --wait-for-workers=${WORKERS:-2}
      - --timeout=120
    restart: "no" # exit status 3 is a verdict, and would come again
    stop_grace_period: 60s
    depends_on: [worker]
