# The API, job workers and PostgreSQL. It has no default secrets, so make them first:
#
#   printf 'POSTGRES_PASSWORD=%s\nQUANTAIL_API_KEYS=%s\n' $(openssl rand -hex 24) $(openssl rand -hex 24) > .env
#   docker compose up --build --scale worker=3

x-store: &store
  QUANTAIL_DATABASE_URL: postgresql://quantail@database/quantail
  # Apart from the URL, so that a password needs no escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}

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
      <<: *store
      QUANTAIL_JOB_WORKERS: 0
      QUANTAIL_API_KEYS: ${QUANTAIL_API_KEYS:?Set QUANTAIL_API_KEYS in .env}
    ports:
      - ${QUANTAIL_PUBLISH:-127.0.0.1:8000}:8000
    # Long enough for a request to wait for a worker and then run to its deadline.
    stop_grace_period: 70s

  worker:
    <<: *quantail
    command: [worker]
    environment:
      <<: *store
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
