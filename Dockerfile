# Any image with Python 3.11 or later, pip and libstdc++ will do.
ARG BASE=python:3.11-slim

# Only these two lists reach the slow stages, so other edits to pyproject.toml keep their cache.
FROM $BASE AS requirements
COPY pyproject.toml /
RUN python3 -c "import pathlib, tomllib; \
project = tomllib.loads(pathlib.Path('/pyproject.toml').read_text()); \
pathlib.Path('/run.txt').write_text(chr(10).join(project['project']['dependencies'])); \
pathlib.Path('/build.txt').write_text(chr(10).join(project['build-system']['requires']))"

FROM $BASE AS dependencies
ARG PIP_INDEX_URL
COPY --from=requirements /run.txt /opt/chainscale/requirements.txt
RUN python3 -m venv --without-pip /opt/chainscale \
 && python3 -m pip --python /opt/chainscale/bin/python install --no-cache-dir --no-compile \
      -r /opt/chainscale/requirements.txt \
 && cd /opt/chainscale/lib/python3*/site-packages \
 && find numpy scipy -type d -name tests -prune -exec rm -r {} + \
 && python3 -m compileall -q -j 0 . \
 && /opt/chainscale/bin/python -c "import numpy"

FROM $BASE AS package
ARG PIP_INDEX_URL
COPY --from=requirements /build.txt /
RUN python3 -m venv --without-pip /opt/chainscale \
 && python3 -m pip --python /opt/chainscale/bin/python install --no-cache-dir -r /build.txt
COPY . /source
RUN python3 -m pip --python /opt/chainscale/bin/python install --no-cache-dir --no-deps \
      --no-build-isolation --root /package /source

FROM dependencies
# The problems are small: more BLAS threads only spend the pod's CPU quota on waiting.
ENV PATH=/opt/chainscale/bin:$PATH PYTHONUNBUFFERED=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Libraries look the user's name up, and no id that this may run as is in /etc/passwd.
ENV USER=chainscale
USER 65532:65532
ENTRYPOINT ["chainscale"]
CMD ["run"]
COPY --from=package /package /
