# Set ORBITRY_API_KEYS and POSTGRES_PASSWORD (letters and digits, as it goes into a URL), then: docker compose up
services:
  orbitry:
    build: .
    environment:
      ORBITRY_API_KEYS: ${ORBITRY_API_KEYS:?list at least one key}
      ORBITRY_DATABASE_URL: postgresql://orbitry:${POSTGRES_PASSWORD:?choose a password}@postgres/orbitry
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - home:/data
    read_only: true
    tmpfs:
      - /tmp
    depends_on:
      postgres:
        condition: service_healthy
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: orbitry
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "orbitry"]
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  home:
  database:
