FROM python:3.11-slim

RUN useradd --uid 10001 --home-dir /data --create-home orbitry
COPY . /src
RUN python -m venv /opt/orbitry \
    && /opt/orbitry/bin/pip install --no-cache-dir --constraint /src/requirements.txt '/src[dask]'

USER orbitry
# The SQLite file and the compiled drivers live under the home folder.
ENV PATH=/opt/orbitry/bin:$PATH HOME=/data
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz', timeout=8)"]
# This refuses to start until ORBITRY_API_KEYS is set.
CMD ["orbitry", "serve", "--host", "0.0.0.0"]
