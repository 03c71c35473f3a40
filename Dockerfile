# Any image with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=python:3.13-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
# The dependencies get a layer of their own, which outlives changes to the code.
COPY pyproject.toml constraints.txt ./
RUN python3 -m venv /opt/quantail \
    && python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > requirements.txt \
    && /opt/quantail/bin/pip install --constraint constraints.txt --requirement requirements.txt
COPY README.md LICENSE ./
COPY service service
RUN /opt/quantail/bin/pip install --no-deps .

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --user-group --create-home quantail \
    && install --directory --owner quantail --group quantail /data
COPY --from=build /opt/quantail /opt/quantail
ENV PATH=/opt/quantail/bin:$PATH QUANTAIL_DATA_DIR=/data
USER 10001:10001
VOLUME /data
EXPOSE 8000
# /ready, since a service that has lost its workers still answers /health.
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/ready'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["quantail"]
# This refuses to start until QUANTAIL_API_KEYS is set or --allow-anonymous is added.
CMD ["serve", "--host", "0.0.0.0"]
