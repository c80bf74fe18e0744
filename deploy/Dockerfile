FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY schemas schemas
COPY services services
COPY src src
RUN python -m venv /opt/wattfair && /opt/wattfair/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
RUN groupadd --gid 10001 wattfair \
    && useradd --uid 10001 --gid 10001 --no-create-home wattfair \
    && install -d -o 10001 -g 10001 -m 700 /data
COPY --from=build /opt/wattfair /opt/wattfair
ENV PATH=/opt/wattfair/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    WATTFAIR_DATA=/data \
    WATTFAIR_HOST=0.0.0.0 \
    WATTFAIR_PORT=8000
USER 10001:10001
WORKDIR /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=30s \
    CMD ["python", "-c", "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', int(os.environ['WATTFAIR_PORT']), timeout=7); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["wattfair"]
CMD ["up"]
