# A head, workers and an S3 server on one host. See docs/clusters.md.
name: cellzoo

x-node: &node
  image: cellzoo:0.1.0
  init: true
  shm_size: 2gb
  networks: [cluster]
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to the output of openssl rand -hex 32}
    AWS_ENDPOINT_URL: http://s3:9000
    AWS_ACCESS_KEY_ID: cellzoo
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET:?set it to the output of openssl rand -hex 16}
    AWS_EC2_METADATA_DISABLED: "true"

services:
  head:
    <<: *node
    build:
      context: ..
      dockerfile: infra/Dockerfile
    # Left to itself, Ray advertises the head's address on host-side, which workers cannot reach.
    command: >-
      ray start --head --block --num-cpus=0 --port=6379 --dashboard-host=0.0.0.0
      --node-ip-address=${CELLZOO_NETWORK:-10.213.0}.2
    networks:
      cluster:
        ipv4_address: ${CELLZOO_NETWORK:-10.213.0}.2
      host-side: {}
    ports:
      - 127.0.0.1:8265:8265
    volumes:
      - ${CELLZOO_WORKSPACE:?set it to your workspace's folder}:/workspace
    healthcheck:
      test: [CMD, ray, health-check, "--address=${CELLZOO_NETWORK:-10.213.0}.2:6379"]
      interval: 10s
      start_period: 30s
    depends_on: [s3]

  worker:
    <<: *node
    command: ray start --block --address=head:6379 --num-cpus=${WORKER_CPUS:-2}
    restart: on-failure
    deploy:
      replicas: 2
    depends_on:
      head:
        condition: service_healthy

  s3:
    image: rclone/rclone:1.75
    entrypoint: [sh, -ec]
    command:
      - mkdir -p /data/cellzoo; exec rclone serve s3 /data --addr :9000 --auth-key "cellzoo,$$S3_SECRET"
    environment:
      S3_SECRET: ${S3_SECRET:?set it to the output of openssl rand -hex 16}
    networks: [cluster]
    volumes:
      - s3:/data

networks:
  cluster:
    internal: true
    ipam:
      config:
        - subnet: ${CELLZOO_NETWORK:-10.213.0}.0/24
          ip_range: ${CELLZOO_NETWORK:-10.213.0}.128/25
  host-side: {}

volumes:
  s3: {}
