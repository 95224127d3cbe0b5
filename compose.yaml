# A department's server. Put MGWEB_SECRET_KEY and POSTGRES_PASSWORD in a file named .env; see docs/operations.md.
x-app: &app
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  env_file: .env
  environment:
    DATABASE_URL: postgres://mgweb:${POSTGRES_PASSWORD:?set it in .env, in letters and digits}@postgres/mgweb
    REDIS_URL: redis://redis:6379/0
    MGWEB_SECRET_KEY: ${MGWEB_SECRET_KEY:?set it in .env}
    MGWEB_TRUSTED_PROXY: "*" # the port is open only to this host, where the HTTPS proxy runs

services:
  web:
    <<: *app
    command: ["mgweb", "serve", "--host", "0.0.0.0", "--port", "8000"]
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/health/')"]
      interval: 10s
      timeout: 10s
      start_period: 2m

  worker:
    <<: *app
    command: ["mgweb", "worker"]
    depends_on:
      web: { condition: service_healthy } # by then it has migrated the database
    healthcheck:
      test: ["CMD", "mgweb", "worker", "--check"]
      interval: 1m
      timeout: 30s
      start_period: 1m

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: mgweb
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "mgweb"]
      interval: 5s

  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", ""] # it holds nothing that the database does not
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s

volumes:
  database:
