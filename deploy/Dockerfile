# From the repository's root: docker build --file deploy/Dockerfile --tag shiftwatch .

# The full image, for its C compiler: faust-streaming has no wheel for arm64.
FROM python:3.13-trixie AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source

COPY requirements.txt ./
RUN python -m venv --without-pip /opt/shiftwatch \
    && pip --python /opt/shiftwatch install --no-deps --requirement requirements.txt \
    && find /opt/shiftwatch/lib -type d -name tests -prune -exec rm -r {} +

COPY pyproject.toml README.md LICENSE ./
COPY detectors detectors
COPY worker worker
COPY deploy/compile_kernels.py deploy/
RUN pip wheel --no-deps --wheel-dir dist . \
    && pip --python /opt/shiftwatch install --no-deps dist/*.whl \
    && pip --python /opt/shiftwatch check \
    && /opt/shiftwatch/bin/python deploy/compile_kernels.py


FROM python:3.13-slim-trixie
LABEL org.opencontainers.image.title="Shiftwatch" \
      org.opencontainers.image.description="Change-point alerts for fleets of sensors on Kafka" \
      org.opencontainers.image.licenses="Apache-2.0"

# Open like /tmp, so that a new volume serves whichever user the container is given.
RUN install --directory --mode 1777 /var/lib/shiftwatch
COPY --from=build /opt/shiftwatch /opt/shiftwatch

ENV PATH=/opt/shiftwatch/bin:$PATH \
    HOME=/var/lib/shiftwatch \
    SHIFTWATCH_HTTP_HOST=0.0.0.0 \
    SHIFTWATCH_HTTP_PORT=8080
# The default data_dir is a relative path, and so lands on the volume.
WORKDIR /var/lib/shiftwatch
VOLUME /var/lib/shiftwatch
USER 10001:10001
EXPOSE 8080
ENTRYPOINT ["shiftwatch"]
CMD ["run"]
