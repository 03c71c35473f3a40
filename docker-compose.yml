# The API, job workers and PostgreSQL. It has no default secrets, so make them first:
#
#   printf 'POSTGRES_PASSWORD=%s\nQUANTAIL_API_KEYS=%s\n' $(openssl rand -hex 24) $(openssl rand -hex 24) > .env
#   docker compose up --build --scale worker=3

x-settings: &settings
  QUANTAIL_DATABASE_URL: postgresql://quantail@database/quantail
  # Apart from the URL, so that a password needs no escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
  # Each of these is passed on if .env sets it.
  QUANTAIL_CORS_ORIGINS:
  QUANTAIL_ALLOWED_HOSTS:
  QUANTAIL_ROOT_PATH:
  QUANTAIL_KEEP_ALIVE_SECONDS:
  QUANTAIL_POOL_SIZE:
  QUANTAIL_QUEUE_SIZE:
  QUANTAIL_QUEUE_BYTES:
  QUANTAIL_DEADLINE_SECONDS:
  QUANTAIL_UPLOAD_SECONDS:
  QUANTAIL_JOB_NICENESS:
  QUANTAIL_JOB_WORKER_TIMEOUT_SECONDS:
  QUANTAIL_JOB_RETENTION_DAYS:
  QUANTAIL_LOG_LEVEL:
  QUANTAIL_MAX_BODY_BYTES:
  QUANTAIL_MAX_JSON_VALUES:
  QUANTAIL_MAX_JSON_CONTAINERS:
  QUANTAIL_MAX_LOSSES:
  QUANTAIL_MAX_FILE_ROWS:
  QUANTAIL_MAX_FILE_CELLS:
  QUANTAIL_MAX_GROUPS:
  QUANTAIL_MAX_SEGMENTS:
  QUANTAIL_MAX_COEFFICIENTS:
  QUANTAIL_MAX_DESIGN_VALUES:
  QUANTAIL_MAX_PROFILES:
  QUANTAIL_MAX_LEVELS:
  QUANTAIL_MAX_POINTS:
  QUANTAIL_MAX_ORDERS:
  QUANTAIL_MAX_NESTING:
  QUANTAIL_MAX_COMPONENTS:
  QUANTAIL_MAX_MODELS:
  QUANTAIL_MAX_LINES:
  QUANTAIL_MAX_SAMPLE_SIZE:
  QUANTAIL_MAX_BOOTSTRAP:
  QUANTAIL_MAX_REPLICATIONS:
  QUANTAIL_MAX_SIMULATED_CLAIMS:
  QUANTAIL_MAX_QUEUED_JOBS:
  QUANTAIL_MAX_STUDY_CASES:

x-quantail: &quantail
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    database:
      condition: service_healthy

services:
  api:
    <<: *quantail
    environment:
      <<: *settings
      QUANTAIL_JOB_WORKERS: 0
      QUANTAIL_API_KEYS: ${QUANTAIL_API_KEYS:?Set QUANTAIL_API_KEYS in .env}
    ports:
      - ${QUANTAIL_PUBLISH:-127.0.0.1:8000}:8000
    # Long enough for a request to wait for a worker and then run to its deadline.
    stop_grace_period: ${QUANTAIL_STOP_GRACE:-70s}

  worker:
    <<: *quantail
    command: [worker]
    environment:
      <<: *settings
      QUANTAIL_JOB_WORKERS: ${QUANTAIL_JOB_WORKERS:-1} # Cores for each container.
    healthcheck:
      disable: true

  database:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: quantail
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, quantail]
      interval: 5s
      retries: 12

volumes:
  database:
