# The image for cluster/rayjob.yaml. From the project's root:
#
#   docker build -f cluster/Dockerfile -t REGISTRY/tepdist:0.2.0 . && docker push REGISTRY/tepdist:0.2.0
FROM python:3.12-slim

# KubeRay's health probes call wget, and it submits jobs through Ray's dashboard, which is in ray[default].
RUN apt-get update && apt-get install --yes --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md /src/
COPY tepdist /src/tepdist
COPY cases /src/cases
RUN pip install --no-cache-dir /src "ray[default]==2.61.0" && rm -rf /src

RUN useradd --create-home --uid 1000 planner
USER planner
WORKDIR /home/planner
RUN python -m tepdist.precompile
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled:
