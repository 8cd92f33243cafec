# From the top of the repository: docker build -f deploy/Dockerfile -t trenchwatch:0.1.0 .
FROM python:3.12.8-slim-bookworm
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY trenchwatch trenchwatch
RUN pip install --no-cache-dir . \
    && useradd --system --uid 10001 trenchwatch \
    && install -d -o trenchwatch /data /provisioning
USER 10001
WORKDIR /data
ENV TRENCHWATCH_DATA=/data TRENCHWATCH_HTTP=0.0.0.0:8080 MPLCONFIGDIR=/tmp/matplotlib PYTHONUNBUFFERED=1
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
ENTRYPOINT ["trenchwatch"]
CMD ["run", "/sites/site.toml"]
