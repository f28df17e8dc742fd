# Build from the repository's root: docker build -f infra/Dockerfile -t cellzoo:0.1.0 .
FROM python:3.11-slim-bookworm

# Git is for workspaces, libgomp for LightGBM, ssh and rsync for `ray up`, and wget for KubeRay.
# Debian drops a package's old version with each security update, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends git libgomp1 openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/*

# For GPUs, pass the index of a CUDA build.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
WORKDIR /opt/cellzoo
COPY constraints.txt .
RUN pip install --no-cache-dir --index-url "${TORCH_INDEX}" --no-deps torch==2.13.0
COPY . .
RUN pip install --no-cache-dir --constraint constraints.txt ".[cluster]"

# Without ray_bootstrap_config.yaml in its home, Ray asks the cloud metadata addresses at start.
# A volume at /workspace may have another owner, which Git refuses unless it is told.
RUN useradd --create-home --uid 1000 cellzoo \
    && echo '{}' > /home/cellzoo/ray_bootstrap_config.yaml \
    && install --directory --owner cellzoo /workspace /home/cellzoo/.ray \
    && git config --system safe.directory /workspace
USER 1000
WORKDIR /workspace
# `ray up` mounts its token under /root unless the image states HOME.
ENV HOME=/home/cellzoo RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 DVC_NO_ANALYTICS=1
CMD ["cellzoo", "--help"]
