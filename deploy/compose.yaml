# Prefect on PostgreSQL, a process worker and a Dask cluster. See docs/operations.md.
#
# Neither Prefect nor Dask asks for a password, and either runs any code that it is sent. So the
# only port published is Prefect's, on loopback.
name: radcal

x-radcal: &radcal
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped

x-credentials: &credentials
  RADCAL_SOURCE_ACCESS_KEY_ID: ${RADCAL_SOURCE_ACCESS_KEY_ID:-}
  RADCAL_SOURCE_SECRET_ACCESS_KEY: ${RADCAL_SOURCE_SECRET_ACCESS_KEY:-}
  RADCAL_SOURCE_SESSION_TOKEN: ${RADCAL_SOURCE_SESSION_TOKEN:-}
  RADCAL_SOURCE_ANONYMOUS: ${RADCAL_SOURCE_ANONYMOUS:-}
  RADCAL_SOURCE_REGION: ${RADCAL_SOURCE_REGION:-}
  RADCAL_SOURCE_ENDPOINT_URL: ${RADCAL_SOURCE_ENDPOINT_URL:-}
  RADCAL_SOURCE_TIMEOUT: ${RADCAL_SOURCE_TIMEOUT:-}
  RADCAL_STORE_ACCESS_KEY_ID: ${RADCAL_STORE_ACCESS_KEY_ID:-}
  RADCAL_STORE_SECRET_ACCESS_KEY: ${RADCAL_STORE_SECRET_ACCESS_KEY:-}
  RADCAL_STORE_SESSION_TOKEN: ${RADCAL_STORE_SESSION_TOKEN:-}
  RADCAL_STORE_ANONYMOUS: ${RADCAL_STORE_ANONYMOUS:-}
  RADCAL_STORE_REGION: ${RADCAL_STORE_REGION:-}
  RADCAL_STORE_ENDPOINT_URL: ${RADCAL_STORE_ENDPOINT_URL:-}
  RADCAL_STORE_TIMEOUT: ${RADCAL_STORE_TIMEOUT:-}

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 24

  prefect:
    <<: *radcal
    command: [prefect, server, start, --host, 0.0.0.0, --analytics-off]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD}@postgres/prefect
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
      # In memory, the slot of a run that died with the server would stay taken for good.
      PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE: prefect.server.concurrency.lease_storage.filesystem
    volumes:
      - prefect:/home/radcal/.prefect
    networks: [default, database]
    ports:
      - 127.0.0.1:4200:4200
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen('http://127.0.0.1:4200/api/health')
      interval: 10s
      start_period: 2m
    depends_on:
      postgres: {condition: service_healthy}

  register:
    <<: *radcal
    restart: "no"
    command:
      - sh
      - -c
      - prefect work-pool create radcal --type process --overwrite && prefect --no-prompt deploy --all
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      RADCAL_STORE: ${RADCAL_STORE:?set it in deploy/.env}
      RADCAL_SITES: ${RADCAL_SITES:?set it in deploy/.env}
      RADCAL_SOURCE: ${RADCAL_SOURCE:-}
      RADCAL_EVERY: ${RADCAL_EVERY:-}
      RADCAL_SCHEDULER: tcp://dask-scheduler:8786
      RADCAL_REPORT: ${RADCAL_REPORT:-}
    depends_on:
      prefect: {condition: service_healthy}

  worker:
    <<: *radcal
    command: [prefect, worker, start, --pool, radcal, --type, process]
    environment:
      <<: *credentials
      RADCAL_SCHEDULER_TIMEOUT: ${RADCAL_SCHEDULER_TIMEOUT:-}
      RADCAL_LEASE_SECONDS: ${RADCAL_LEASE_SECONDS:-}
      # The containers share one volume, so each sees the others' changes at once.
      RADCAL_WORKERS_WRITE: "1"
      RADCAL_NOTIFY_TO: ${RADCAL_NOTIFY_TO:-}
      RADCAL_NOTIFY_CLOSED: ${RADCAL_NOTIFY_CLOSED:-}
      RADCAL_HEARTBEAT_URL: ${RADCAL_HEARTBEAT_URL:-}
      PREFECT_API_URL: http://prefect:4200/api
    volumes:
      - data:/data
    stop_grace_period: 1m
    depends_on:
      register: {condition: service_completed_successfully}
      dask-worker: {condition: service_started}

  dask-scheduler:
    <<: *radcal
    command: [dask, scheduler, --host, dask-scheduler, --no-dashboard]

  dask-worker:
    <<: *radcal
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --memory-limit, 2GiB, --no-dashboard]
    environment:
      <<: *credentials
      # As local workers have them. With Dask's defaults, each record's buffer is paged in anew.
      MALLOC_TRIM_THRESHOLD_: "268435456"
      MALLOC_MMAP_THRESHOLD_: "33554432"
      DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED: "False"
      DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL: "1s"
      DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL: "10s"
      DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL: "1s"
    volumes:
      - data:/data
    deploy:
      replicas: ${DASK_WORKERS:-2}
    depends_on:
      dask-scheduler: {condition: service_started}

networks:
  database:
    internal: true

volumes:
  postgres:
  prefect:
  data:
