# kbmcp on PostgreSQL and Qdrant. Both secrets come from the environment or from
# .env; "openssl rand -hex 24" makes one that is safe inside a URL.
services:
  kbmcp:
    build: .
    restart: unless-stopped
    ports:
      - "127.0.0.1:8666:8666"
    environment:
      KB_DATABASE_URL: postgres://kbmcp:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@postgres/kbmcp
      KB_QDRANT_URL: http://qdrant:6334
      KB_QDRANT_API_KEY: ${QDRANT_API_KEY:?set QDRANT_API_KEY}
      KB_PUBLIC_URL: ${KB_PUBLIC_URL:-http://localhost:8666}
    volumes:
      - data:/data
    depends_on:
      postgres:
        condition: service_healthy
      qdrant:
        condition: service_started

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: kbmcp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens on the socket alone.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=kbmcp"]
      interval: 2s
      retries: 30
    volumes:
      - postgres:/var/lib/postgresql/data

  qdrant:
    image: qdrant/qdrant:v1.18.3
    restart: unless-stopped
    environment:
      QDRANT__SERVICE__API_KEY: ${QDRANT_API_KEY:?set QDRANT_API_KEY}
      QDRANT__TELEMETRY_DISABLED: "true"
    volumes:
      - qdrant:/qdrant/storage

volumes:
  data:
  postgres:
  qdrant:
