# The five services with their database and broker. Write the secrets first: python3 deploy/new_secrets.py > .env
x-settings: &settings
  TERCILE_BROKER_URL: amqp://tercile:${BROKER_PASSWORD:?run deploy/new_secrets.py}@rabbitmq:5672/tercile
  TERCILE_STORE_URL: /artifacts

x-tercile: &tercile
  image: tercile:local
  read_only: true
  cap_drop: [ALL]
  # Temporary files can be as large as an upload, so /tmp is a volume and not memory.
  volumes: ["artifacts:/artifacts", /data, /tmp]

x-service: &service
  <<: *tercile
  restart: unless-stopped
  stop_grace_period: 10m
  depends_on:
    migrate: {condition: service_completed_successfully}
    rabbitmq: {condition: service_healthy}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz', timeout=8)"]
    interval: 15s
    timeout: 10s
    start_period: 30s

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: tercile
      POSTGRES_PASSWORD: ${OWNER_PASSWORD:?run deploy/new_secrets.py}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tercile]
      interval: 5s
      retries: 20

  rabbitmq:
    # RabbitMQ cannot go back, or always skip a minor version. docs/deployment.md says how to move it.
    image: rabbitmq:${RABBITMQ_VERSION:-4.4}
    restart: unless-stopped
    # RabbitMQ keeps its queues under the host's name.
    hostname: rabbitmq
    environment:
      RABBITMQ_DEFAULT_USER: tercile
      RABBITMQ_DEFAULT_PASS: ${BROKER_PASSWORD:?run deploy/new_secrets.py}
      RABBITMQ_DEFAULT_VHOST: tercile
    volumes: ["rabbitmq:/var/lib/rabbitmq"]
    healthcheck:
      test: [CMD, gosu, rabbitmq, rabbitmq-diagnostics, -q, check_port_connectivity]
      interval: 10s
      timeout: 20s
      retries: 12

  # The only container that acts as the database's owner. Operators' commands run in it too:
  # docker compose run --rm migrate doctor
  migrate:
    <<: *tercile
    build: .
    command: [migrate]
    depends_on:
      postgres: {condition: service_healthy}
    environment:
      <<: *settings
      TERCILE_DATABASE_URL: postgresql://tercile:${OWNER_PASSWORD}@postgres:5432/tercile
      TERCILE_ROLE_PASSWORD__GATEWAY: ${GATEWAY_PASSWORD:?run deploy/new_secrets.py}
      TERCILE_ROLE_PASSWORD__INGEST: ${INGEST_PASSWORD:?run deploy/new_secrets.py}
      TERCILE_ROLE_PASSWORD__MME: ${MME_PASSWORD:?run deploy/new_secrets.py}
      TERCILE_ROLE_PASSWORD__VERIFY: ${VERIFY_PASSWORD:?run deploy/new_secrets.py}
      TERCILE_ROLE_PASSWORD__RENDER: ${RENDER_PASSWORD:?run deploy/new_secrets.py}

  gateway:
    <<: *service
    command: [serve, gateway, --host, 0.0.0.0, --port, "8000"]
    ports: ["127.0.0.1:8000:8000"]
    environment:
      <<: *settings
      TERCILE_DATABASE_URL: postgresql://tercile_gateway:${GATEWAY_PASSWORD}@postgres:5432/tercile
      TERCILE_ADMIN_KEY: ${ADMIN_KEY:-}
      TERCILE_PUBLIC_URL: ${PUBLIC_URL:-}
      TERCILE_CORS_ORIGINS: ${CORS_ORIGINS:-}
      TERCILE_WEBHOOK_HOSTS: ${WEBHOOK_HOSTS:-}

  ingest:
    <<: *service
    command: [serve, ingest, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      TERCILE_DATABASE_URL: postgresql://tercile_ingest:${INGEST_PASSWORD}@postgres:5432/tercile
      TERCILE_PROVIDERS_FILE: /etc/tercile/providers.toml
      # With no value here it is taken from .env, and stays unset if it is not there.
      CDSAPI_KEY:
      ECDS_KEY:
    volumes:
      - artifacts:/artifacts
      - /data
      - /tmp
      - type: bind
        source: ${PROVIDERS_FILE:-./deploy/k8s/base/providers.toml}
        target: /etc/tercile/providers.toml
        read_only: true

  mme:
    <<: *service
    command: [serve, mme, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      TERCILE_DATABASE_URL: postgresql://tercile_mme:${MME_PASSWORD}@postgres:5432/tercile

  verify:
    <<: *service
    command: [serve, verify, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      TERCILE_DATABASE_URL: postgresql://tercile_verify:${VERIFY_PASSWORD}@postgres:5432/tercile

  render:
    <<: *service
    command: [serve, render, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      TERCILE_DATABASE_URL: postgresql://tercile_render:${RENDER_PASSWORD}@postgres:5432/tercile

volumes:
  artifacts:
  postgres:
  rabbitmq:
